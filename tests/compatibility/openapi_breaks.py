"""What a client written against one outline of the API could no longer do under another."""

import math

from tests.compatibility.openapi import LOWER, UPPER


def breaks(before, after):
    found = [f"{name} is gone" for name in before if name not in after and name[0] != "#"]
    for side in "takes", "gives":
        comparison = _Comparison(before, after, request=side == "takes")
        for name in sorted(before.keys() & after.keys()):
            if " /" in name:
                changes = comparison.shapes(before[name][side], after[name][side])
                found += [f"{name} {side}{change}" for change in changes]
    return found


def _alternatives(shape, table, name=None):
    """Each with the name that it has."""
    if isinstance(shape, str):
        return _alternatives(table[shape], table, shape)
    if isinstance(shape, list):
        return [each for member in shape for each in _alternatives(member, table)]
    return [(name, shape)]


class _Comparison:
    def __init__(self, before, after, *, request):
        self._before, self._after, self._request = before, after, request
        self._known = {}

    def shapes(self, old, new):
        olds, news = _alternatives(old, self._before), _alternatives(new, self._after)
        found = []
        for name, shape in olds:
            alike = [each for each in news if self._alike(shape, each[1])]
            if alike:
                alike = [each for each in alike if name and each[0] == name] or alike
                found += min((self._named((name, shape), each) for each in alike), key=len)
            elif self._request or shape.get("type") != "null":
                found.append(f": no longer {shape.get('type', 'anything')}")
        if not self._request:
            strange = [each for _, each in news if not any(self._alike(o, each) for _, o in olds)]
            found += [f": may now be {each.get('type', 'anything')}" for each in strange]
        return found

    def _alike(self, old, new):
        """A request's type may widen, and an answer's may narrow."""
        narrow, wide = (each.get("type") for each in ((old, new) if self._request else (new, old)))
        return wide in (narrow, None) or (narrow, wide) == ("integer", "number")

    def _named(self, old, new):
        if not (old[0] and new[0]):
            return list(self._changes(old[1], new[1]))
        if (pair := (old[0], new[0])) not in self._known:
            self._known[pair] = []  # for a shape that holds itself
            self._known[pair] = list(self._changes(old[1], new[1]))
        return self._known[pair]

    def _changes(self, old, new):
        if "enum" in new:
            lost = [value for value in old.get("enum", ()) if value not in new["enum"]]
            yield from (f": lost the value {value!r}" for value in lost)
        for name, shape in old.get("fields", {}).items():
            if name in new.get("fields", {}):
                yield from (f".{name}{c}" for c in self.shapes(shape, new["fields"][name]))
            else:
                yield f": lost {name}"
        was, now = old.get("inner", {}), new.get("inner", {})
        for name in sorted(was.keys() | now.keys()):
            yield from (f"[{name}]{c}" for c in self.shapes(was.get(name, {}), now.get(name, {})))
        if self._request:
            yield from _narrowings(old, new)
        else:
            optional = (_required(old) - _required(new)) & new.get("fields", {}).keys()
            yield from (f": may lack {name}" for name in sorted(optional))


def _required(shape):
    return set(shape.get("required", ()))


def _narrowings(old, new):
    yield from (f": needs {name}" for name in sorted(_required(new) - _required(old)))
    for key in LOWER:
        if new.get(key, -math.inf) > old.get(key, -math.inf):
            yield f": higher {key}"
    for key in UPPER:
        if new.get(key, math.inf) < old.get(key, math.inf):
            yield f": lower {key}"
    if "enum" in new and "enum" not in old:
        yield ": now only some values"
    if new.get("pattern") not in (None, old.get("pattern")):
        yield ": another pattern"
    for name, value in old.get("defaults", {}).items():
        if name in new.get("fields", {}) and new.get("defaults", {}).get(name) != value:
            yield f": another default for {name}"
