"""Prints docs/api.md, from the docstrings of the public names. `make api` saves it."""

import dataclasses
import inspect
import re

import dstrellis


def signature(name, member):
    parameters = inspect.signature(member).parameters.values()
    shown = [p.replace(annotation=p.empty) for p in parameters if p.name != "self" and not p.name.startswith("_")]
    return f"{name}{inspect.Signature(shown)}"


def text_of(member):
    """Examples and indented lists become code blocks."""
    text = re.sub(r"(?ms)^>>>.*?(?=\n\n|\Z)", r"```pycon\n\g<0>\n```", inspect.getdoc(member))
    return re.sub(r"(?m)(?:^    .*\n?)+", lambda block: "\n" + re.sub(r"(?m)^    ", "- ", block[0]), text)


def sections():
    yield "# API reference\n\nEvery public name, generated from its docstring by `make api`. Tests run the examples."
    for name in dstrellis.__all__:
        member = getattr(dstrellis, name)
        yield f"## `{name}`"
        if not inspect.isclass(member) or name == "Experiment":
            yield f"```text\n{signature(name, member)}\n```"
        yield text_of(member)
        fields = [field.name for field in dataclasses.fields(member)] if dataclasses.is_dataclass(member) else []
        for inner in vars(member) if inspect.isclass(member) else ():
            if not inner.startswith("_") and inner not in fields:
                value = getattr(member, inner)
                yield f"### `{signature(inner, value) if callable(value) else inner}`\n\n{text_of(value)}"


if __name__ == "__main__":
    print("\n\n".join(sections()))
