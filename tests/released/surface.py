"""What programs can depend on, as lines of text: the command's flags, the routes and the Python signatures.

At a release, `python tests/released/surface.py` adds that release's lines to the lists beside this file. It looks at
the installed package, and at the command that OSCULATE_BIN names (target/debug/osculate by default).
"""

import importlib
import inspect
import json
import os
import re
import subprocess
import typing
import urllib.request
from pathlib import Path

HERE = Path(__file__).parent
COMMAND = os.environ.get("OSCULATE_BIN", HERE.parents[1] / "target/debug/osculate")


def help_of(*words):
    """With each entry on one line."""
    text = subprocess.run([COMMAND, *words, "-h"], capture_output=True, text=True, check=True).stdout
    return re.sub(r"\n {8,}", " ", text)


def flags():
    for command in re.findall(r"^  (\w+) ", help_of().split("Commands:")[1].split("\n\n")[0], re.MULTILINE):
        yield command
        if command == "help":
            continue
        for short, flag, values, rest in re.findall(r"^ +(-\w, )?(--[\w-]+)((?: <.*?>)*)(.*)", help_of(command), re.M):
            yield f"{command} {flag}{' VALUE' * values.count('<')}"
            if short:
                yield f"{command} {short[:2]}"
            for words in re.findall(r"\[possible values: (.*?)\]", rest):
                yield from (f"{command} {flag} {word}" for word in words.split(", "))


def routes():
    line = [COMMAND, "serve", "--listen", "127.0.0.1:0"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            address = server.stdout.readline().split()[-1].decode()
            with urllib.request.urlopen(f"{address}openapi.json", timeout=30) as reply:
                document = json.load(reply)
        finally:
            server.terminate()
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            route = f"{method.upper()} {path}"
            yield f"{route} is {operation['operationId']}"
            body = operation.get("requestBody", {}).get("content", {}).get("application/json", {}).get("schema", {})
            parameters = [(each["in"], each["name"], each["schema"]) for each in operation["parameters"]]
            parameters += [("body", name, schema) for name, schema in body.get("properties", {}).items()]
            yield f"{route} requires {body.get('required', [])}"
            for place, name, schema in parameters:
                yield from (f"{route} {place} {name}: {form}" for form in forms(schema))
            for response in operation["responses"].values():
                yield from (f"{route} gives the header {name}" for name in response.get("headers", {}))
    for name, schema in document["components"]["schemas"].items():
        yield from (f"{name} has {member}" for member in schema["properties"])


def forms(schema):
    """The kinds of value that a schema allows."""
    if "anyOf" in schema:
        return [form for choice in schema["anyOf"] for form in forms(choice)]
    if "enum" in schema:
        return map(json.dumps, schema["enum"])
    return [f"list of {form}" for form in forms(schema["items"])] if "items" in schema else [schema["type"]]


def signatures():
    for name in ["osculate", "osculate.dask", "osculate.ndimage"]:
        module = importlib.import_module(name)
        for member in module.__all__:
            found = getattr(module, member)
            yield from signature(f"{name}.{member}", found)
            for attribute in vars(found) if inspect.isclass(found) else []:
                if not attribute.startswith("_") or attribute in ("__call__", "__array__"):
                    yield from signature(f"{name}.{member}.{attribute}", getattr(found, attribute))


def signature(name, found):
    yield name
    if not callable(found):
        return
    parameters = [each for each in inspect.signature(found).parameters.values() if each.name != "self"]
    named = [each for each in parameters if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)]
    yield f"{name} requires {[each.name for each in named if each.default is each.empty]}"
    for position, each in enumerate(parameters):
        if each.kind == each.VAR_KEYWORD:
            for options in typing.get_args(each.annotation):
                yield from (f"{name} takes {option}" for option in options.__annotations__)
            continue
        yield f"{name} takes {each.name}"
        if each.kind == each.POSITIONAL_OR_KEYWORD:
            yield f"{name} takes {each.name} at {position}"
        if each.default is not each.empty:
            yield f"{name} has {each.name}={each.default!r}"


LISTS = {"flags": flags, "routes": routes, "signatures": signatures}


def released(name):
    return set((HERE / f"{name}.txt").read_text(encoding="utf-8").splitlines())


if __name__ == "__main__":
    for name, lines in LISTS.items():
        text = "".join(f"{line}\n" for line in sorted(released(name) | set(lines())))
        (HERE / f"{name}.txt").write_text(text, encoding="utf-8")
