"""A Griffe extension that shows each keyword behind a `**settings`, as `help` does.

Griffe reads the source, in which the decorators that add those keywords have not run.
"""

import inspect
from typing import Any

import griffe

_DECORATORS = ("takes_recipe_settings", "takes_training_settings")


class SpelledOutSettings(griffe.Extension):
    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        if not any(str(decorator.value) in _DECORATORS for decorator in func.decorators):
            return
        function = griffe.dynamic_import(func.path)
        del func.parameters["settings"]
        for name, parameter in inspect.signature(function).parameters.items():
            if name not in func.parameters:
                func.parameters.add(_keyword(parameter))
        assert func.docstring
        func.docstring.value = inspect.cleandoc(function.__doc__)


def _keyword(parameter: inspect.Parameter) -> griffe.Parameter:
    has_type = parameter.annotation is not parameter.empty
    return griffe.Parameter(
        parameter.name,
        annotation=inspect.formatannotation(parameter.annotation) if has_type else "Any",
        kind=griffe.ParameterKind.keyword_only,
        default=repr(parameter.default),
    )
