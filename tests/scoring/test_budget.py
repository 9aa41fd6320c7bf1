from plosive.scoring.budget import Budget


def test_half_of_the_bucket_is_kept_for_likely_candidates():
    budget = Budget(per_second=1, burst=10)
    taken = [sum(budget.take(0, confidence) for _ in range(20)) for confidence in (0.1, 0.6)]
    assert taken == [5, 5]


def test_it_fills_with_audio_time_up_to_its_burst():
    budget = Budget(per_second=2, burst=10)
    taken = [sum(budget.take(frame, 1) for _ in range(20)) for frame in (0, 150, 100_000)]
    assert taken == [10, 3, 10]
