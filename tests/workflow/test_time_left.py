from hivflow._workflow.progress import work_left

EFFORTS = {"fit": 8, "project": 3, "sweep": 4, "chapter": 8}


def test_a_long_fit_lengthens_only_the_other_fits():
    planned = {"fit": 3, "chapter": 10}
    assert work_left(EFFORTS, planned, [("fit", 100)], [("fit", 30)]) == 70 + 100 + 10 * 8


def test_a_machine_that_is_slow_in_several_stages_is_slow_in_the_rest():
    took = [("fit", 500), ("project", 6), ("sweep", 8)]
    assert work_left(EFFORTS, dict.fromkeys(EFFORTS, 1), took, []) == 16


def test_a_job_that_is_overdue_takes_no_time_from_the_others():
    assert work_left(EFFORTS, {"sweep": 3}, [("sweep", 5)], [("sweep", 60)]) == 5
