"""Turn pydantic's findings into short messages that name the key, the value and what is allowed."""

from pydantic import ValidationError
from pydantic_core import ErrorDetails

_MOST_SHOWN = 5
_LONGEST_VALUE = 60
_BOUNDS = {"ge": "at least", "le": "at most"}
_WORDING = {
    "finite_number": "must be a finite number",
    "model_type": "must be a table",
    "dict_type": "must be a table",
    "tuple_type": "must be a list",
    "string_type": "must be text in quotes",
    "string_too_short": "must not be empty",
    "bool_type": "must be true or false",
}


def explain(error: ValidationError) -> str:
    problems = error.errors()
    lines = [_line(problem) for problem in problems[:_MOST_SHOWN]]
    if len(problems) > _MOST_SHOWN:
        lines.append(f"and {len(problems) - _MOST_SHOWN} more")
    return "\n".join(lines)


def _line(problem: ErrorDetails) -> str:
    kind, context, value = problem["type"], problem.get("ctx", {}), problem["input"]
    # Steps in angle brackets name the branch of a union, which users never wrote.
    steps = [str(step) for step in problem["loc"] if not str(step).startswith(("<", "[key]"))]
    if kind == "unknown_key":
        return f"{'.'.join([*steps, context['key']])}: {problem['msg']}"
    path = ".".join(steps)
    if path == "model" and kind == "missing":
        return 'model is missing: begin with extends = "safer-us", or name a model, as in model = "sir"'
    if kind == "missing":
        return f"{path} is missing"
    if path == "policy" and kind == "tuple_type":
        return "policy must be a list of rules: write [[policy]], with double brackets, above each"

    reason = _WORDING.get(kind) or problem["msg"].removeprefix("Value error, ").replace(
        "Input should", "must"
    )
    for bound, words in _BOUNDS.items():
        if bound in context:
            reason = f"must be {words} {context[bound]:,.10g}"
    if isinstance(value, dict):
        return f"{path}: {reason}" if path else reason
    shown = repr(value) if isinstance(value, str) else str(value)
    if len(shown) > _LONGEST_VALUE:
        shown = shown[:_LONGEST_VALUE] + "..."
    return f"{path} = {shown}: {reason}"
