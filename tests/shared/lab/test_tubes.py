from sunloop.lab import EXPERIMENTS, Study
from tests.support.rigs import example, simulated


def test_without_a_beam_sensor_the_intervals_hold_the_doubt_about_the_split():
    """Tubes gain up to 40 % at slanting sun, so a wrong share of beam shifts the fit far more than its scatter."""
    results = simulated("bench", "2026-03-20", 2)[2]
    found = EXPERIMENTS["collector"].run(Study(example("bench"), results, results.first, results.last), {}).results
    for name, simulated_with in (("eta0", 0.72), ("a1", 1.6), ("a2", 0.008)):
        low, high = found[f"{name}_total_interval"]
        assert low <= simulated_with <= high
    assert found["a1_interval"][1] < 1.6
