from perfkit.machine import available_memory

MEMINFO = {"proc/meminfo": "MemTotal:  4000 kB\nMemFree:  10 kB\nMemAvailable:  1000 kB"}
UNIFIED = "30 23 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate"


def test_without_a_limit_it_is_what_the_kernel_calls_available(tree):
    cgroup = {
        "proc/self/cgroup": "0::/a",
        "proc/self/mountinfo": UNIFIED,
        "sys/fs/cgroup/a/memory.max": "max",
    }
    assert available_memory(tree(MEMINFO | cgroup)) == 1000 * 1024


def test_a_slurm_jobs_limit_binds_its_steps_and_page_cache_does_not_count(tree):
    job = {
        "proc/self/cgroup": "0::/job_7/step_batch",
        "proc/self/mountinfo": UNIFIED,
        "sys/fs/cgroup/job_7/step_batch/memory.max": "max",
        "sys/fs/cgroup/job_7/memory.max": 9000,
        "sys/fs/cgroup/job_7/memory.current": 5000,
        "sys/fs/cgroup/job_7/memory.stat": "anon 2000\nactive_file 1000\ninactive_file 2000",
    }
    assert available_memory(tree(MEMINFO | job)) == 7000


def test_a_container_with_version_1_cgroups_sees_its_own_limit_at_the_mount_point(tree):
    container = {
        "proc/self/cgroup": "5:cpu,cpuacct:/other\n4:memory:/docker/abc",
        "proc/self/mountinfo": "36 32 0:33 /docker/abc /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory",
        "sys/fs/cgroup/memory/memory.limit_in_bytes": 9000,
        "sys/fs/cgroup/memory/memory.usage_in_bytes": 5000,
        "sys/fs/cgroup/memory/memory.stat": "inactive_file 1\ntotal_inactive_file 500",
    }
    assert available_memory(tree(MEMINFO | container)) == 4500


def test_this_machine_has_some_memory_even_without_proc(tmp_path):
    assert available_memory() > 0
    assert available_memory(tmp_path) > 0
