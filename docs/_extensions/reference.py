"""Fill the reference pages from the definitions of the interface, the keys and the commands.

A page asks for its contents with a comment, such as <!-- reference: keys -->.
"""

import argparse
import ast
import inspect
import itertools
import re
import textwrap

from pydantic.fields import FieldInfo
from pygments.lexers import TextLexer
from sphinx.application import Sphinx

import effnet_brian as eb
from effnet_brian.cli.arguments import parser
from effnet_brian.model.schema import Area
from effnet_brian.model.section import Section, section_in

MARK = re.compile(r"<!-- reference: (\w+) -->")
# In place of signatures that would show private fields, or every default of every key.
SIGNATURES = {"Model": "(**keys)", "Result": "()", "Circuit": "()"}


def interface() -> str:
    entries = []
    for name in sorted(set(eb.__all__) - {"__version__"}, key=_functions_first):
        if inspect.isclass(getattr(eb, name)):
            directive = f".. autoclass:: effnet_brian.{name}{SIGNATURES.get(name, '')}"
            if members := _members(name):
                directive += f"\n   :members: {members}"
        else:
            directive = f".. autofunction:: effnet_brian.{name}"
        entries.append(f"## eb.{name}\n\n```{{eval-rst}}\n{directive}\n```")
    return "\n\n".join(entries)


def _functions_first(name: str) -> tuple[bool, str]:
    return name[0].isupper(), name


def _members(class_name: str) -> str:
    """The public members are those whose docstring has an example."""
    members = vars(getattr(eb, class_name)).items()
    return ", ".join(
        name
        for name, member in members
        if not name.startswith("_") and ">>>" in (member.__doc__ or "")
    )


def keys() -> str:
    places: dict[type[Section], list[str]] = {}
    _find_sections(Area, "", places)
    tables = []
    for kind, prefixes in places.items():
        meanings = _meanings(kind)
        rows = [
            f"| `{name}` | {_default(field)} | {meanings[name]} |"
            for name, field in kind.model_fields.items()
        ]
        where = ", ".join(f"`{prefix.removesuffix('.')}`" for prefix in prefixes)
        lead = f"These keys stand under {where}." if any(prefixes) else "These stand at the top."
        header = "| Key | Default | Meaning |\n|---|---|---|"
        tables.append(
            "\n".join(
                [f"## {'Model' if kind is Area else kind.__name__}\n\n{lead}\n", header, *rows]
            )
        )
    return "\n\n".join(tables)


def _find_sections(kind: type[Section], prefix: str, places: dict[type, list[str]]) -> None:
    places.setdefault(kind, []).append(prefix)
    for name, field in kind.model_fields.items():
        if inner := section_in(field.annotation):
            _find_sections(inner, f"{prefix}{name}.", places)


def _meanings(kind: type[Section]) -> dict[str, str]:
    """The string that follows each key's definition."""
    meanings = {}
    for base in kind.__mro__[: kind.__mro__.index(Section)]:
        definition = ast.parse(textwrap.dedent(inspect.getsource(base))).body[0]
        for key, following in itertools.pairwise(definition.body):
            if isinstance(key, ast.AnnAssign) and isinstance(following, ast.Expr):
                text = " ".join(following.value.value.split())
                meanings[key.target.id] = text.replace("|", r"\|")
    return meanings


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if value in (None, "", ()) or isinstance(value, Section):
        return ""
    return f"`{str(value).lower() if isinstance(value, bool) else value}`"


def commands() -> str:
    actions = parser()._actions
    (subparsers,) = [action for action in actions if isinstance(action, argparse._SubParsersAction)]
    return "\n\n".join(
        f"## effnet {name}\n\n```text\n{command.format_help()}```"
        for name, command in subparsers.choices.items()
    )


def _fill(app: Sphinx, page: str, source: list[str]) -> None:
    makers = {"interface": interface, "keys": keys, "commands": commands}
    source[0] = MARK.sub(lambda mark: makers[mark[1]](), source[0])


def setup(app: Sphinx) -> None:
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", _fill)
