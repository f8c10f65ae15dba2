import contextlib
import re
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from convexarray import DesignWarning, Error, InputError, TooLargeError, cosine
from convexarray._files.tables.positions import read_positions
from convexarray._files.tables.weights import read_weights

ONE_METRE = 299_792_458.0  # the frequency of that wavelength
PAIR = [[0, 0.5, 0], [1.5, -2, 0]]
EXPORT = """\
element,name,x_wavelengths,y_wavelengths,z_wavelengths,amplitude,amplitude_db,phase_deg,phase_code
0,"A[1,1]",-0.5,0.0,0.0,0.5,-6.0206,90.0,2
1,'=B,0.0,0.0,0.0,1.0,0.0,-180.0,4
2,"say ""C"", twice",0.5,0.0,0.0,0.0,-inf,0.0,0
"""


@settings(max_examples=120, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 99),
    style=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    case=st.sampled_from([str.lower, str.upper]),
    title=st.sampled_from(["", "Station für 4 x 4 tiles\n", "# x y z as built\n", "sep=;\n;;\n"]),
    quote=st.sampled_from(["", '"']),
)
def test_tables_read_the_same_however_they_were_saved(
    save, seed, style, encoding, ending, case, title, quote
):
    values = np.random.default_rng(seed).uniform(-2000, 2000, (4, 3))
    rows = [[case(word) for word in ("name", "y", "x", "z", "real", "imag")]]
    for n, row in enumerate(values):
        rows.append([f"é{n}", *(str(row[i]).replace(".", style[1]) for i in (1, 0, 2, 0, 1))])
    lines = [style[0].join(quote + cell + quote for cell in row) for row in rows]
    lines.insert(3, "# replaced in May")
    path = save((title + "\n".join(lines)).replace("\n", ending).encode(encoding))
    array = read_positions(path)
    assert np.array_equal(array.positions, values)
    assert array.names == ("é0", "é1", "é2", "é3")
    assert np.array_equal(read_weights(path), values[:, 0] + 1j * values[:, 1])


@pytest.mark.parametrize(
    "content",
    [
        "0,0.5\n1.5,-2\n",
        "0 0,5 0\n1,5 -2 0\n",
        "Tile positions, second survey\n0;0,5\n1,5;-2\n",
        "A 0 0.5\nB 1.5 −2\n",
        "idx name E N U flagged\n0 a 0 0.5 0 False\n1 b 1.5 -2 0 False\n",
        "n,x,y\n1,0,0.5\n2,1.5,-2\n",
        "# y x\n0.5, 0\n-2, 1.5  # corner\n",
        "#,x,y\n1,0,0.5\n2,1.5,-2\n",
        "x (mm)  y [cm]\n------  ------\n0 50\n1500 -200\n",
        "X_mm,Y_mm,\n0,500,\n,,\n1500,-2000,\n",
        'x/mm,y/mm\n0,500.0\n"1,500.0","-2,000.0"\n',
        "x;y\nmm;mm\n0;500,0\n1.500,0;-2.000,0\n",
        "x (mm),y\nmm,cm\n0,50\n1500,-200\n",
        "x_mm;y_mm\n-;-\n0;500\n1 500,0;-2\xa0000\n",
        "# units: cm\n0 50\n150 -200\n",
        "Positions in millimetres\npos_x,pos_y\n0,500\n1500,-2000\n",
        "x (λ),y (λ)\n0,.5\n1.5E0,-2\n",
        'x,y,note\n0,0.5,"two\nlines"\n1.5,-2,\n',
    ],
)
def test_layouts_and_units_of_positions(save, content):
    assert read_positions(save(content), ONE_METRE).positions == pytest.approx(np.array(PAIR))


def test_lengths_are_metres_only_with_a_frequency(save):
    path = save("x\n0\n3\n")
    assert read_positions(path).positions[1, 0] == 3
    assert read_positions(path, frequency=2 * ONE_METRE).positions[1, 0] == 6
    assert read_positions(path, ONE_METRE, units="ft").positions[1, 0] == pytest.approx(0.9144)
    array = read_positions(path, 1e9, units="wavelengths", element=cosine(2))
    assert (array.positions[1, 0], array.frequency, array.element) == (3, 1e9, cosine(2))
    with pytest.raises(InputError, match="the header says mm, but units='m'"):
        read_positions(save("x_mm\n0\n3\n"), 1e9, units="m")


def test_names_in_another_code_page(save):
    path = save("name,x\nАнт,0\n'=B,1\n".encode("cp1251"))
    assert read_positions(path, encoding="cp1251").names == ("Ант", "=B")
    assert read_positions(path).positions[:, 0].tolist() == [0, 1]
    path = save("name,x\né,0\n".encode("utf-16-le"))
    assert read_positions(path, encoding="utf-16-le").names == ("é",)
    with pytest.raises(InputError, match="encoding='utf-16-le'"):
        read_positions(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize("name", ["€", "–", "é0", "½", "45°", "“a”"])
def test_a_short_file_of_symbols_is_decoded_as_written(save, name, encoding):
    assert read_positions(save(f"name,x\n{name},0\n".encode(encoding))).names == (name,)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x (m),y (m)\n0,0\n1,0\n", "line 1: the lengths are in m. Give frequency="),
        ("x [furlong]\n0\n1\n", "line 1: 'furlong' is not a known length"),
        ("x,y,z_yards\n0,0,0\n1,0,1\n", "line 1: the heading 'z_yards' is not understood"),
        ("x,y,x\n0,0,0\n1,0,1\n", "line 1: both 'x' and 'x'"),
        ("lat,lon\n50.1,8.2\n50.2,8.2\n", "line 1: .* neither a known header"),
        ("0.0,O.5\n1.0,0.5\n2.0,0.5\n", "line 1: .* neither a known header nor a row"),
        ("0 0 0 0\n1 1 0 0\n", "line 1: any of 4 columns"),
        ("0,5\n1,0\n1,5\n", "line 1: '0,5' is ambiguous"),
        ("x\ty\n1,250\t0\n2,500\t0\n", "line 2: '1,250' is ambiguous"),
        ("x;y\n0,5;0\n1.250;0\n", "line 3: '1.250' is ambiguous"),
        ("x,y\n0,5,0,5\n", "line 2: .* has 4 cells.*semicolons"),
        ("x,y\n0,0\n1\n", "line 3: '1' has 1 cells"),
        ("x,y\n0,0\n1,\n", "line 3: column 'y' is empty"),
        ("x,y\n0,0\n1,1_0\n", "line 3: '1_0' is not a usable number"),
        ("x,y\n0,0\n1,inf\n", "line 3: 'inf' is not a usable number"),
        ("x,y\n0,0\n#DIV/0!,1\n", "line 3: '#DIV/0!' is not a usable number"),
        ("name,x\na,1\nb,2\nTotal,3\n", "line 4: this row sums up the others"),
        ("x (mm),y\nm,m\n0,0\n", r"line 2: 'x \(mm\)' is given the unit 'm'"),
        ("x,y\n", "line 1: no rows follow"),
        ("x,y\n0,0\n0,0\n", "coincident elements"),
    ],
)
def test_doubtful_positions_are_refused(save, content, message):
    with pytest.raises(InputError, match=rf"sample\.txt.*{message}"):
        read_positions(save(content))


def test_too_many_rows_are_refused(save):
    with pytest.raises(TooLargeError, match="past the limit of 100,000"):
        read_positions(save("x\n" + "1\n" * 101_000))


@pytest.mark.parametrize(
    "content",
    [
        EXPORT,
        EXPORT.replace("-inf", "#NAME?"),
        "\n".join(EXPORT.splitlines()[n] for n in (0, 2, 3, 1)),
        "Port;Amplitude (dB);Phase (°)\n3;-Inf;0\n1;-6,0206;90\n2;0;180\n",
        "re im\n0 0.5\n-1 0\n0 0\n",
        "magnitude,phase_rad\n0.5,1.5707963268\n-1,0\n0,0\n",
    ],
)
def test_forms_of_weights(save, content):
    assert read_weights(save(content)) == pytest.approx([0.5j, -1, 0], abs=1e-7)


def test_an_edit_to_one_amplitude_column_is_refused(save):
    with pytest.raises(InputError, match="'amplitude_db' and the other columns disagree"):
        read_weights(save(EXPORT.replace("-6.0206", "-12")))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,0\n0.5,90\n", "line 1: no header says"),
        ("element,amplitude\n0,1\n2,1\n", "line 3: .* element 1 has no row"),
        ("element,amplitude\n0,1\n1,1\n1,1\n", "line 4: element 1 appears twice"),
        ("\n".join(EXPORT.splitlines()[n] for n in (0, 2, 3)), "element 0 has no row"),
        ("amplitude,phase [grad]\n1,0\n", r"'phase \[grad\]' is not understood"),
        ("amplitude,phase_shift\n1,90\n", "'phase_shift' is not understood"),
    ],
)
def test_doubtful_weights_are_refused(save, content, message):
    with pytest.raises(InputError, match=rf"sample\.txt.*{message}"):
        read_weights(save(content))


@settings(max_examples=200, derandomize=True, deadline=None)
@given(
    st.sampled_from([EXPORT, "0;0,5\n1,5;-2\n", "x y amp\nmm mm -\n0 1 2\n3 4 5\n"]),
    st.floats(0, 1),
    st.sampled_from([0, 1, 2, 5, 1000]),
    st.text('0-.,;\t\n"#[e x', max_size=4),
)
def test_damaged_tables_raise_only_our_errors(save, content, place, lost, added):
    tokens = re.split(r"([\s,;])", content)
    start = int(place * len(tokens))
    path = save("".join([*tokens[:start], added, *tokens[start + lost :]]))
    for read in (read_weights, lambda path: read_positions(path, 1e9).positions):
        with contextlib.suppress(Error), warnings.catch_warnings():
            warnings.simplefilter("ignore", DesignWarning)
            assert np.isfinite(read(path)).all()
