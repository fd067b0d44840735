"""Prints docs/api.md, from the docstrings of the public names. `make api` saves it."""

import dataclasses
import inspect
import re
import textwrap

import dstrellis

# A heading such as "Args:", and the indented lines below it.
SECTION = re.compile(r"(?m)^(?P<heading>[A-Z][\w ]*):\n(?P<body>(?:(?:    .*)?\n)*    .*)$")
LISTS = ("Args", "Attributes", "Raises")


def signature(name, member):
    parameters = inspect.signature(member).parameters.values()
    shown = [p.replace(annotation=p.empty) for p in parameters if p.name != "self" and not p.name.startswith("_")]
    return f"{name}{inspect.Signature(shown)}"


def as_markdown(section):
    heading = section["heading"]
    body = textwrap.dedent(section["body"])
    if heading == "Examples":
        return f"```pycon\n{body}\n```"
    if heading in LISTS or re.match(r"[\w-]+: ", body):
        items = re.sub(r"(?m)^([\w*-]+): ", r"- `\1`: ", body).replace("\n    ", "\n  ")
        return f"**{heading}**\n\n{items}"
    return f"**{heading}:** {body}"


def text_of(member):
    return SECTION.sub(as_markdown, inspect.getdoc(member))


def sections():
    yield "# API reference\n\nThis page lists every public name. `make api` writes it from the docstrings."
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
