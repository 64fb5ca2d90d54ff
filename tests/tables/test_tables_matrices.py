"""Correlation matrices as journals print them are read with n, and noticed without it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tables_support import NAMES, delimited, latent, saved, warned, workbook

from wwa.errors import InputError
from wwa_tools.tables.prepare import prepare

R = np.corrcoef(latent(50).T * [[1], [-1], [1], [1], [1]]).round(2)
MEANS, SDS = np.array([3.1, 24.5, 0.75, 12.25, 7.5]), np.array([0.8, 5.25, 0.25, 3.5, 1.25])


@st.composite
def printed(draw):
    """The rows of a printed table of R's first p variables, p, and whether it names them."""

    def pick(*choices):
        return draw(st.sampled_from(choices))

    p, part, stars = pick(3, 4, 5), pick("lower", "lower", "upper", "full"), pick("", "**", "†")
    diagonal = pick("1", "1.00", "—", "-", "", "0", "(.8{})", "X")
    padding = pick("", "", "0", "-", None)
    frame = pick("numbers", "numbers", "names", "rows only", "header only", "bare")
    if padding is None and part == "upper" or frame in ("header only", "bare"):
        diagonal = pick("1", "1.00", "—")
    if padding == "0":
        diagonal = pick("1", "1.00")
    short = pick(False, True)

    def cell(i, j):
        if i == j:
            return diagonal.format(i)
        if part == ("lower" if j > i else "upper"):
            return padding
        text = f"{R[i, j]:.2f}"
        return (text.replace("0.", ".").replace("-", "−") if short else text) + stars * bool(
            abs(R[i, j]) > 0.3
        )

    rows = [[cell(i, j) for j in range(p)] for i in range(p)]
    header = NAMES[:p] if frame != "numbers" else [pick("{}", "{}.", "({})")] * p
    header = [name.format(j + 1) for j, name in enumerate(header)]
    labels, moments = NAMES[:p], ""
    if frame in ("numbers", "names"):
        if frame == "numbers" and pick(True, True, False):
            labels = [f"{i + 1}. {name}" for i, name in enumerate(labels)]
        if part == "lower" and diagonal in ("", "—") and pick(False, True):
            header, rows = header[:-1], [row[:-1] for row in rows]
        moments = pick("", "left", "below", "right") if padding is not None else ""
        words = pick(["M", "SD"], ["Mean", "Std. Dev."], ["Moyenne", "Écart-type"])
        pairs = np.column_stack([MEANS, SDS])[:p].tolist()
        if moments == "left":
            header, rows = words + header, [a + b for a, b in zip(pairs, rows, strict=True)]
        elif moments == "right":
            header, rows = header + words, [b + a for a, b in zip(pairs, rows, strict=True)]
        elif moments == "below":
            labels, rows = labels + words, [*rows, *(list(x[: len(header)]) for x in (MEANS, SDS))]
    if frame not in ("header only", "bare"):
        header = [pick("", "Variable"), *header]
        rows = [[label, *row] for label, row in zip(labels, rows, strict=True)]
    rows = [header] * (frame not in ("rows only", "bare")) + rows
    rows = [[cell for cell in row if cell is not None] for row in rows]
    rows = [["Table 2: correlations"]] * pick(0, 1) + rows + [["Note. ** p < .01"]] * pick(0, 1)
    return rows, p, frame != "bare"


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(printed(), st.sampled_from(",;\t"))
def test_any_printed_form(tmp_path_factory, form, separator):
    rows, p, named = form
    text = delimited(rows, separator)
    path = saved(tmp_path_factory.getbasetemp(), text)
    prepared = prepare(path, n=101)
    np.testing.assert_allclose(prepared.scatter, 100 * R[:p, :p], err_msg=text)
    assert prepared.names == tuple(NAMES[:p] if named else [f"V{j + 1}" for j in range(p)]), text
    with pytest.raises(InputError, match="correlation matrix.*--n"):
        prepare(path)


THREE = np.array([[1, 0.5, -0.2], [0.5, 1, 0.3], [-0.2, 0.3, 1]])
FORMS = {
    "spaces": "a 1\nb .5 1\nc -.2 .3 1\n",
    "spaces and a header": "a b c\na 1\nb .5 1\nc -.2 .3 1\n",
    "spaces and numbers": "1 2 3\n1. a —\n2. b .5** —\n3. c -.2 .3* —\n",
    "spaces, upper": "a b c\n1 .5 -.2\n1 .3\n1\n",
    "decimal commas": ";a;b;c\na;1,000;;\nb;,500**;1,000;\nc;-,200*;0,300**;1,000\n",
    "no first row, no last column": ",a,b\nb,.5,\nc,-.2,.3\n",
    "numbers in a column": "No,Name,1,2,3\n1,a,1,,\n2,b,.5,1,\n3,c,-.2,.3,1\n",
    "numbers on both axes": ",1. a,2. b,3. c\n1. a,1,,\n2. b,.5,1,\n3. c,-.2,.3,1\n",
    "intervals": ',1,2\n1. a,,\n2. b,.5**,\n,"[.4, .6]",\n3. c,-.2,.3\n,"[-.3, .1]","[.2, .4]"\n',
    "p-values": ",a,b,c\na,1,,\nb,.5 (.001),1,\nc,-.2 (.08),.3 (.02),1\n",
    "SPSS": ",,a,b,c\na,r,1,.5**,-.2\n,Sig.,,.001,.08\n,N,101,101,101\nb,r,.5**,1,.3*\n"
    ",Sig.,.001,,.02\n,N,101,101,101\nc,r,-.2,.3*,1\n,Sig.,.08,.02,\n,N,101,101,101\n",
    "odd corner": "**Scale**,1,2,３\n1. a,1,,\n2. b,.5,1,\n3. c,-.2,.3,1\n** p < .01\n",
    "headings": ",1,2,3\nBody,,,\n1. a,1,,\n2. b,.5,1,\nMind,,,\n3. c,-.2,.3,1\n",
    "unknown extras": ",ka,kh,1,2,3\n1. a,3.2,.8,1,,\n2. b,4.5,.7,.5,1,\n3. c,2.2,.9,-.2,.3,1\n",
    "some reliabilities": ",a,b,c\na,.81,,\nb,.5,—,\nc,-.2,.3,.77\n",
    "another order": ",a,b,c\nc,-.2,.3,1\na,1,.5,-.2\nb,.5,1,.3\n",
    "a sheet": workbook(
        [["", 1, 2, 3], ["1. a", "—"], ["2. b", ".50**", "—"], ["3. c", -0.2, 0.3, "—"]]
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_form(tmp_path, form):
    path = saved(tmp_path, FORMS[form])
    prepared = prepare(path, n=101)
    assert [name[-1] for name in prepared.names] == list("abc")
    np.testing.assert_allclose(prepared.scatter, 100 * THREE)
    if not form.startswith("no first row"):
        with pytest.raises(InputError, match="correlation matrix.*--n"):
            prepare(path)


def test_a_triangle_in_memory():
    labelled = pd.DataFrame(np.tril(R), NAMES, range(1, 6))
    for data in (np.triu(R), labelled, labelled.astype(str).replace("1.0", "—")):
        np.testing.assert_allclose(prepare(data, n=101).scatter, 100 * R)
        with pytest.raises(InputError, match="--n"):
            prepare(data)
    assert prepare(labelled, n=101).names == tuple(NAMES)


def test_means_and_deviations_give_the_units():
    frame = pd.DataFrame(R, NAMES, NAMES).assign(M=MEANS, SD=SDS)
    prepared = prepare(frame, n=101, exclude="M,SD,pain")
    np.testing.assert_array_equal([prepared.location, prepared.scale], [MEANS[1:], SDS[1:]])


def test_a_diagonal_just_under_one_has_two_readings():
    matrix = R - np.diag([0.2, 0.15, 0.1, 0.2, 0.12])
    prepared = prepare(matrix, n=101, transform="center")
    np.testing.assert_allclose(prepared.scatter, 100 * matrix)
    assert warned(prepared, "reliabilities")
    for covariances in (3 * matrix, 0.99 * R, np.cov(0.8 * latent(50).T)):
        assert prepare(covariances, n=101).warnings == ()


def test_a_slip_or_zeros_do_not_hide_a_matrix():
    slipped = R.copy()
    slipped[0, 1] += 0.01
    with pytest.raises(InputError, match="same names for its rows and its columns.*--n"):
        prepare(pd.DataFrame(slipped, NAMES, NAMES))
    with pytest.raises(InputError, match="nearly symmetric.*--n"):
        prepare(slipped)
    with pytest.raises(InputError, match="zeros on its diagonal.*--n"):
        prepare(R - np.eye(5))
    assert warned(prepare(R - np.eye(5), n=101), "partial correlations")


@pytest.mark.parametrize(("p", "digits"), [(20, 2), (80, 2), (30, 3)])
def test_rounding_may_make_a_matrix_slightly_indefinite(p, digits):
    rounded = np.corrcoef(latent(12, p).T).round(digits)
    prepared = prepare(rounded, n=12)
    assert warned(prepared, "negative eigenvalue")
    assert np.linalg.eigvalsh(prepared.scatter)[0] > -1e-10
    np.testing.assert_allclose(prepared.scatter / 11, rounded, atol=np.sqrt(p) * 10.0**-digits)
    rounded[0, 1] = rounded[1, 0] = -0.95
    with pytest.raises(InputError, match="not positive semidefinite"):
        prepare(rounded, n=12)
