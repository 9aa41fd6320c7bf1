from plosive.scoring.budget import Allowance


def test_what_is_less_urgent_is_refused_first():
    allowance = Allowance(per_second=1, burst=10)
    taken = [sum(allowance.take(0, urgency) for _ in range(20)) for urgency in (0, 0.5, 1)]
    assert taken == [1, 5, 4]


def test_it_fills_with_audio_time_up_to_its_burst():
    allowance = Allowance(per_second=2, burst=10)
    taken = [sum(allowance.take(frame, 1) for _ in range(20)) for frame in (0, 150, 100_000)]
    assert taken == [10, 3, 10]
