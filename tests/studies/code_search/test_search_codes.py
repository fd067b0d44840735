import csv
import fractions
import itertools

import numpy as np
import pytest
from rings import ring_distance

import dstrellis
from dstrellis.studies.code_search import linear, products
from dstrellis.studies.code_search.front import FoundCode, Limits
from dstrellis.studies.code_search.jobs import CodeSearchPlan, Job, jobs_of, run_job
from dstrellis.studies.code_search.report import write_report
from dstrellis.studies.code_search.search import CodeRow, CodeSearchResult


def table(folder):
    return list(csv.DictReader((folder / "codes.csv").read_text().splitlines()))


def test_the_equivalences_lose_no_code():
    """Against every generator of memory 1, judged by the distance of a ring."""
    best = {}
    for digits in itertools.product("0123", repeat=5):
        try:
            code = dstrellis.stabilizer_code("tailbiting:1{}{}|{}{}{}:6".format(*digits))
        except ValueError:
            continue
        weight = np.count_nonzero(code.generators[0])
        best[weight] = max(best.get(weight, 0), code.distance().value)
    for weight in range(2, 7):
        limits = Limits(rate=fractions.Fraction(1, 3), weight=weight)
        found = [code.distance for memory in (0, 1) for code in linear.search(limits, 3, memory, 0, 1)]
        assert max(found, default=1) == max((d for own, d in best.items() if own <= weight), default=1)


def test_the_exhaustive_search_finds_the_known_distances_and_resumes(cli, tmp_path):
    command = "search-codes --rate 1/3 --family linear --max-memory 3 --processes 1 --out best"
    assert "up to memory 3" in cli(command)
    rows = table(tmp_path / "best")
    assert [(row["distance"], row["memory"], row["proved_optimal"]) for row in rows] == [
        (str(memory + 2), str(memory), "yes") for memory in (1, 2, 3)
    ]
    for row in rows:
        assert dstrellis.stabilizer_code(f"tailbiting:best/{row['file']}:17").distance().value == int(row["distance"])
    assert (tmp_path / "best/codes.png").stat().st_size > 5000
    saved = (log := tmp_path / "best/search.jsonl").read_text()
    log.write_text(saved[:-20])  # as a kill leaves it
    cli(command)
    assert table(tmp_path / "best") == rows and log.read_text().count("\n") == saved.count("\n") + 1


@pytest.mark.parametrize(
    "job", [Job("css", (5, 1, 6), 3), Job("general", (5, 1, 5), 3), Job("product", (2, 4, 2, 4), 4)]
)
def test_annealed_codes_keep_to_the_limits_and_are_as_reported(job):
    limits, job = Limits(rate=fractions.Fraction(1, 5), weight=6, memory=4, width=60), job._replace(steps=20_000_000)
    found = run_job(job, limits)
    assert found and found == run_job(job, limits) and all(map(limits.admit, found))
    for entry in found:
        code = dstrellis.convolutional_code(entry.text.split("\n"))
        assert (code.width, code.memory, max(code.weights)) == (entry.width, entry.memory, entry.weight)
        assert code.tail_biting(17).distance().value == entry.distance


def test_every_product_commutes_and_has_its_rate():
    for rate in map(fractions.Fraction, ("1/13", "1/8", "1/5", "1/4", "1/3")):
        shapes = list(products.shapes(rate, 9))
        assert shapes
        for a, b in shapes:
            delays = np.random.default_rng(1).permutation(len(a.edges) + len(b.edges)).tolist()
            assert dstrellis.convolutional_code(str(products.Products(a, b).code(delays)).split("\n")).rate >= rate


def test_limits_that_no_code_meets(cli):
    assert "no code" in cli("search-codes --rate 0.99 --out none", fails=True)
    assert "No code was found" in cli("search-codes --rate 1/3 --family linear --max-weight 3 --processes 1 --out few")


@pytest.mark.slow
def test_the_search_on_rings_reaches_past_enumeration():
    limits, job = Limits(rate=fractions.Fraction(1, 8), weight=6, memory=11), Job("ring", (8, 1, 6), 10, 150_000_000)
    (found,) = run_job(job, limits)
    assert limits.admit(found) and found.is_exact and found.distance >= 8
    code = dstrellis.convolutional_code(found.text.split("\n"))
    assert ring_distance(code.tail_biting(61), code.frame) == found.distance
    assert run_job(job._replace(steps=10**6), limits) == run_job(job._replace(steps=10**6), limits)


def test_rings_are_searched_for_great_distances_or_by_name():
    def goals(**choices):
        plan = CodeSearchPlan(limits=Limits(rate=fractions.Fraction(1, 6)), **choices)
        return {job.goal for job in jobs_of(plan) if job.family == "ring"}

    assert (goals(), goals(distances=(8, 10)), goals(families=("ring",))) == (set(), {10}, {12})


def test_a_distance_that_is_not_proved_is_marked(tmp_path):
    code = dstrellis.convolutional_code("n9k1w6d14")
    found = FoundCode.of(code, code._light_operators(10**5).least_weight(), "ring")
    write_report(CodeSearchResult([CodeRow(found, False)], {}, Limits(rate=code.rate)), tmp_path)
    assert found.distance < 14 and table(tmp_path)[0]["distance"] == f">={found.distance}"
    assert "lower bounds" in (tmp_path / "codes.txt").read_text()


@pytest.mark.parametrize(
    ("name", "frames", "distance"), [("n6k1w6d10", 18, 8), pytest.param("n6k1w6d10", 20, 10, marks=pytest.mark.slow)]
)
def test_the_distance_of_a_ring(name, frames, distance):
    code = dstrellis.convolutional_code(name)
    assert ring_distance(code.tail_biting(frames), code.frame) == distance
