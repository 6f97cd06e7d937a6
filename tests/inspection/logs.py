"""Synthetic maintenance logs, drawn event by event from a Weibull delay-time model with any of its extensions."""

import math
from dataclasses import dataclass

import numpy as np


@dataclass
class Fleet:
    """Laws are (shape, scale)."""

    defect_time: tuple = (2.2, 300)
    delay: tuple = (1.0, 90)
    detection_probability: float = 1.0
    adventitious_detection_probability: float | None = None
    age_effect: float = 0.0
    rejuvenation: float = 0.0
    initial_age: float = 0.0
    machine_frailty: float = 0.0
    component_frailty: float = 0.0
    frailty_family: str = "gamma"
    frailty_effect: str = "hazard"
    mean_lag: float = 0.0
    shows_onsets: bool = False
    gaps: tuple = (40, 220)
    observed_for: float = 1500

    def log(self, machines, seed):
        rng = np.random.default_rng(seed)
        rows = (row | {"machine": f"m{number}"} for number in range(machines) for row in self._history(rng))
        return [{"component": "seal"} | row for row in rows]

    def _frailty(self, rng, variance):
        if not variance:
            return 1.0
        if self.frailty_family == "gamma":
            return rng.gamma(1 / variance, variance)
        return rng.lognormal(-math.log1p(variance) / 2, math.sqrt(math.log1p(variance)))

    def _history(self, rng):
        visits = [(time, self.detection_probability) for time in np.cumsum(rng.uniform(*self.gaps, 200)).tolist()]
        if self.adventitious_detection_probability is not None:
            for time in rng.uniform(0, self.observed_for, 8).tolist():
                yield {"component": "motor", "time": time, "event": "failure"}
                visits.append((time, self.adventitious_detection_probability))
        visits = [*sorted(visit for visit in visits if visit[0] < self.observed_for), (self.observed_for, None)]
        start, shared = 0.0, self._frailty(rng, self.machine_frailty)
        while start < self.observed_for:
            frailty = shared * self._frailty(rng, self.component_frailty)
            events = list(self._life(rng, start, frailty, [visit for visit in visits if visit[0] > start]))
            yield from ({"time": time, "event": event} for time, event in events)
            start = events[-1][0]

    def _life(self, rng, start, frailty, visits):
        speed = math.exp(self.age_effect * start) * (frailty if self.frailty_effect == "time" else 1)
        to_defect, to_failure = rng.standard_exponential(2) / (frailty if self.frailty_effect == "hazard" else 1)
        shape, scale = self.defect_time[0], self.defect_time[1] / speed
        delay, lag = self.delay[1] / speed * to_failure ** (1 / self.delay[0]), rng.exponential(self.mean_lag)
        now, age, onset = start, self.initial_age, math.inf
        for time, detection in visits:
            if onset == math.inf:
                hazard = ((age + time - now) / scale) ** shape - (age / scale) ** shape
                if hazard > to_defect:
                    onset = now + scale * (to_defect + (age / scale) ** shape) ** (1 / shape) - age
                    yield from [(onset, "onset")] * self.shows_onsets
                to_defect, age, now = to_defect - hazard, age + max(0, time - now - self.rejuvenation), time
            if onset + delay < time:
                yield onset + delay, "failure"
                return
            if detection is None or (onset + lag <= time and rng.random() < detection):
                yield time, "censored" if detection is None else "found"
                return
            yield time, "clear"
