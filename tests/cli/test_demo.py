from ssl_gmm_hmm import cpu_kernel


def test_demo_gains_from_the_unlabeled_digits(run):
    lines = run("demo").out.splitlines()
    assert cpu_kernel() in lines[1]
    alone, helped = (float(word.rstrip("%")) for word in lines[-1].split()[-2:])
    assert helped < alone < 35
