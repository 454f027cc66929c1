"""A model with an episode as its input."""

from ..basics.errors import InputError, counted, unknown
from ..basics.units import Milliseconds, first_step_from
from ..measures.episode import Episode
from ..model.inputs import array_stimulus, with_inputs
from ..model.keys import whole_steps
from ..model.schema import Model


def showing(model: Model, episode: Episode) -> Model:
    """An area that the episode gives no input keeps its own stimulus."""
    _check_fits(model, episode)
    stimuli = {area: array_stimulus(values, episode.row) for area, values in episode.inputs.items()}
    steps = first_step_from(episode.duration, model.dt)
    whole_steps("its duration", Milliseconds(steps * model.dt), model.dt)
    return with_inputs(model, stimuli, steps)


def _check_fits(model: Model, episode: Episode) -> None:
    if episode.row < model.dt:
        raise InputError(f"its rows of {episode.row} are shorter than the model's dt = {model.dt}")
    for what, arrays in {"input": episode.inputs, "output": episode.outputs}.items():
        for name, values in arrays.items():
            _check_name(model, name, what)
            area = model.parts[name]
            columns = area.inputs if what == "input" else area.outputs
            if values.shape[1] != columns:
                hint = "; arrays are time by column" if len(values) == columns else ""
                raise InputError(
                    f"its {what}s have {counted(values.shape[1], 'column')}, and "
                    f"{name or 'the model'} has {counted(columns, what)}{hint}"
                )


def _check_name(model: Model, name: str, what: str) -> None:
    if name in model.parts:
        return
    if "" in model.parts:
        raise InputError(f"its {what}s go by area, and this model has none; give one array")
    if not name:
        example = f'{{"{next(iter(model.parts))}": array}}'
        raise InputError(f"this model has areas, so its {what}s must go by name, as in {example}")
    raise unknown("area", name, model.parts)
