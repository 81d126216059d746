from perfkit.doctor.perf_stat import parse_perf_stat

EVENTS = ["instructions", "page-faults", "cycles", "task-clock"]


def test_sentinels_and_stray_lines_are_not_counts():
    text = (
        "# started on Monday\n\nWARNING: a; b; c\n"
        "<not supported>;;instructions:u;0;100.00;;\n"
        "<not counted>;;cycles:u;0;0.00;;\n"
        "47;;page-faults:u;512000;100.00;91.797;K/sec\n"
        "0.51;msec;task-clock:u;512000;100.00;0.4;CPUs utilized\n"
    )
    expected = {"instructions": None, "page-faults": 47, "cycles": None, "task-clock": 0.51}
    assert parse_perf_stat(text, EVENTS) == expected


def test_the_lines_of_a_hybrid_cpu_make_one_count():
    text = (
        "<not counted>;;cpu_atom/instructions:u/;0;0.00;;\n"
        "900;;cpu_core/instructions:u/;10;100.00;;\n"
        "5;;cpu_atom/cycles/u;10;100.00;;\n"
        "7;;cpu_core/cycles/u;10;100.00;;\n"
    )
    assert parse_perf_stat(text, ["instructions", "cycles"]) == {"instructions": 900, "cycles": 12}
