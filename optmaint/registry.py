"""Every problem, by name. A module is imported only when its problem is asked for."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from optmaint.errors import InputError, brief, suggest

if TYPE_CHECKING:
    from optmaint.base.problem import Problem

# The class in each module is the problem's name in CamelCase.
MODULES = {
    "schedule": "scheduling.schedule",
    "periodic-grouping": "grouping.periodic",
    "part-rotation": "grouping.part_rotation",
    "opportunistic-replacement": "grouping.opportunistic",
    "multiline": "grouping.multiline",
    "group-replacement": "grouping.group_replacement",
    "renewal-function": "replacement.renewal_function",
    "age-replacement": "replacement.age",
    "block-replacement": "replacement.block",
    "minimal-repair": "replacement.minimal_repair",
    "partial-renewal": "replacement.partial_renewal",
    "group-service": "replacement.group_service",
    "hidden-failure-inspection": "replacement.hidden_failure",
    "learning-inspection": "replacement.learning",
    "transient-availability": "reliability.transient_availability",
    "structure": "reliability.structure",
    "mdp": "markov.mdp",
    "markov-chain": "markov.chain",
    "condition-based": "markov.condition_based",
    "transition-fit": "markov.transition_fit",
    "malfunction-sampling": "markov.malfunction_sampling",
    "spare-parts": "markov.spare_parts",
    "inspection-repair": "markov.inspection_repair",
    "pm-placement": "inspection.pm_placement",
    "plant-inspection": "inspection.plant",
    "delay-time-inspection": "inspection.delay_time",
    "wear-inspection": "inspection.wear",
    "delay-time-fit": "inspection.delay_time_fit",
    "lifetime-summary": "fitting.lifetime_summary",
    "lifetime-fit": "fitting.lifetime_fit",
    "intensity-fit": "fitting.intensity_fit",
    "time-scale": "fitting.time_scale",
    "health-index": "fitting.health_index",
}


def class_name(problem: str) -> str:
    return "".join(word.capitalize() for word in problem.split("-"))


PROBLEM_OF_CLASS = {class_name(problem): problem for problem in MODULES}


def problem_class(problem: object) -> "type[Problem[Any]]":
    if not isinstance(problem, str) or problem not in MODULES:
        raise InputError(f"problem: {brief(problem)} is not known; {suggest(problem, MODULES)}")
    return getattr(import_module(f"optmaint.{MODULES[problem]}"), class_name(problem))
