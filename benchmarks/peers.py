"""koren2025 in ANNarchy and in NEST, beside the package. Each script says where it differs."""

import importlib.util
from statistics import median

from timing import ROUNDS, Rows, empty_the_cache, neurons, new_folder, package, script

# The module that each peer imports, and its script.
PEERS = {"ANNarchy": ("ANNarchy", "with_annarchy"), "NEST": ("nest", "with_nest")}
SIZES = (500, 5000)


def peers() -> Rows:
    """Seconds per simulated second of koren2025 on one core, beside ANNarchy and NEST.

    The peers are timed on their simulation alone, and the package on a whole simulate call.
    A first result is a whole script with an empty build cache.
    """
    scripts = {}
    for peer, (module, name) in PEERS.items():
        if importlib.util.find_spec(module):
            scripts[peer] = name
        else:
            print(f"{peer} is not installed, and is skipped; the extra 'peers' has it.")

    for total in SIZES:
        keys = neurons(total)
        empty_the_cache()
        first = package("koren2025", keys)
        runs = {"package": [package("koren2025", keys, trials=3) for _ in range(ROUNDS)]}
        firsts = {"package": first.wall}
        for peer, name in scripts.items():
            folder = new_folder()
            rounds = ROUNDS if total == SIZES[0] else 1  # a large one takes a minute
            runs[peer] = [script(name, keys["E.n"], seed, folder) for seed in range(rounds)]
            firsts[peer] = runs[peer][0].wall
        ours = median(run.loop for run in runs["package"])
        for code, of_code in runs.items():
            seconds = median(run.loop for run in of_code)
            yield {
                "neurons": total,
                "code": code,
                "seconds": seconds,
                "times ours": seconds / ours,
                "first result (s)": firsts[code],
                "rate_E": median(run.rate_E for run in of_code),
                "rate_I": median(run.reported["rate_I"] for run in of_code),
            }
