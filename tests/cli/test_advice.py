"""A message names the options of the command that shows it."""

import pytest

from xmagfilt.cli.advice import for_a_shell
from xmagfilt.cli.options import parse


@pytest.mark.parametrize(
    ("keyword", "option", "name", "value"),
    [
        ("tie_lines=True", "--tie-lines yes", "tie_lines", "yes"),
        ("tie_lines=False", "--tie-lines no", "tie_lines", "no"),
        ("clock_offset=-9.5", "--clock-offset=-9.5", "clock_offset", -9.5),
        ("invert(remanent=True)", "--remanent", "remanent", True),
    ],
)
def test_a_step_s_keyword_is_an_option_of_the_report(keyword, option, name, value):
    assert getattr(parse(["report", *option.split()]), name) == value
    assert for_a_shell(f"Try {keyword}.") == f"Try {option}."
    parse(["apply", "in.nc", "out.nc"])
    assert for_a_shell(f"Try {keyword}.") == f"Try {keyword}."
