"""Two areas hold up an inverted pendulum. It falls when the link between them is silenced."""

from pathlib import Path

import pandas as pd

import effnet_brian as eb
from effnet_brian.experiments import _output as output

PLANT = """dangle/dt = speed/second : 1
dspeed/dt = (10*sin(angle) - 30*M1_xhat_0)/second + 0.3*xi/sqrt(second) : 1
S1_s_0 = clip(angle + 0.3*speed, -0.3, 0.3) : 1  # where it will be in 300 ms"""


def main(out: Path, seeds: int = 5) -> None:
    sway = {"kind": "ou", "amplitude": 0.15, "tau": "100 ms"}
    relay = eb.design([[-0.05]], sway, input_matrix=[[0.05]], biology="delayed", rate=30)
    intact = eb.connect({"S1": relay, "M1": relay}, [{"from": "S1", "to": "M1", "delay": "5 ms"}])
    intact = intact.replace({"stimulus": {"S1": {"kind": "none"}}, "duration": "6 s"})
    models = {"intact": intact, "silenced at 3 s": intact.replace({"links.0.silence.start": "3 s"})}
    angles = {}
    for name, model in models.items():
        for trial in eb.trials(model, seeds, loop=PLANT, record="loop.angle"):
            angles[name, trial.trial] = trial.recordings["loop.angle"][0].iloc[::100]
    table = pd.DataFrame(angles).rename_axis(columns=["link", "trial"])
    output.save_curves(table, "the pendulum's angle (rad)", out, "pendulum")
    largest = table.abs().groupby(table.index // 1000 + 1).max().T.groupby("link").median().T
    output.report(largest.reset_index(names="largest angle in second"), out, "pendulum")


if __name__ == "__main__":
    output.run_as_script(main)
