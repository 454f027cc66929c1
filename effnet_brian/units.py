"""How numbers and times are written, in models and in tables alike."""

NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
MS_PER = dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1e3)
MS_PER |= dict.fromkeys(["ms", "msec", "msecond", "millisecond", "milliseconds"], 1.0)
MS_PER |= dict.fromkeys(["us", "usec", "usecond", "microseconds", "\u00b5s", "\u03bcs"], 1e-3)
TIME = rf"\s*({NUMBER})\s*\*?\s*({'|'.join(MS_PER)})\s*"


class Milliseconds(float):
    """A time in ms. Unlike a bare float, it is accepted wherever a time is asked for."""

    def __repr__(self) -> str:
        return f"{float(self):.12g} ms"
