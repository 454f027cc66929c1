"""The package's methods with less searching, for tests that need a network and not the best one."""

from dataclasses import replace

from effnet_brian.designing import pipeline, train
from effnet_brian.designing.methods.fitted.method import FittedNeurons
from effnet_brian.designing.methods.trained.method import Trained
from effnet_brian.designing.pilots import Purpose
from effnet_brian.designing.taught import problem

SHORT = {
    FittedNeurons: {"recipes": FittedNeurons.recipes[:1], "trained_further": 0, "finalists": 1},
    Trained: {
        "recipes": Trained.recipes[:1],
        "twin_recipes": Trained.twin_recipes[:1],
        "further_recipes": (),
        "first_steps": 300,
        "further_steps": 300,
        "batch": 8,
        "leaders": 1,
        "calibrating_pilots": 3,
        "parting": float("inf"),
    },
}
FEWER_PILOTS = {Purpose.COMPARE: 6, Purpose.REPORT: 20}  # for a task
FEWER_NEURONS = 800  # in E, where a call of eb.train gives no n
USUAL = list(pipeline.METHODS)


def methods(**fields):
    """Each method takes those of the fields that it has."""
    shortened = []
    for method in USUAL:
        own = {name: value for name, value in fields.items() if hasattr(method, name)}
        is_long = type(method) in SHORT
        shortened.append(replace(method, **(SHORT[type(method)] | own)) if is_long else method)
    return shortened


def shorten(assign=setattr, **fields):
    """`assign` may be that of a monkeypatch, which undoes it."""
    assign(pipeline, "METHODS", methods(**fields))
    assign(problem, "PILOTS", FEWER_PILOTS)
    assign(train, "USUAL_NEURONS", FEWER_NEURONS)
