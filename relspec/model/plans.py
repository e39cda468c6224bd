"""How a question was answered, for `--explain` and the report."""

from dataclasses import dataclass, field

from relspec.methods import NO_METHOD, Method

Plans = dict[tuple[str, str, str], "Plan"]
"""By question, subject and route, so that one that is asked again and again stands once."""


@dataclass(eq=False)
class Plan:
    """The route that answered one question."""

    question: str
    subject: str
    route: str
    passed: tuple[tuple[str, str], ...]
    """The earlier routes for such a question, each with the reason why it was not taken."""
    method: Method = NO_METHOD
    seconds: float = 0.0
    modules: Plans = field(default_factory=dict)
    """The smaller questions that the route put in turn."""
