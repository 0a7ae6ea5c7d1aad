import pytest

from multiref import InputError
from multiref.pipeline.submission import htcondor_arguments, require_carried


def test_htcondor_doubles_quotes_and_names_the_dollar():
    command = r"""-m 'a b' 'W'"'"'_3500' '"q"' '$(x)'"""
    assert htcondor_arguments(command) == '''"'-m' 'a b' 'W''_3500' '""q""' '$(DOLLAR)(x)'"'''


@pytest.mark.parametrize(
    ("text", "executor", "keeps_quotes"),
    [
        ("a\nb", "slurm", True),
        ("a$$(Memory)", "htcondor", True),
        ("a b", "htcondor", False),
        *((f"a{character}b", "lsf", False) for character in "$`\\\"'"),
    ],
)
def test_what_an_executor_would_alter_is_refused(text, executor, keeps_quotes):
    with pytest.raises(InputError, match=f"{executor} executor cannot pass") as refusal:
        require_carried(["é;*(1).h5", text], executor, keeps_quotes)
    assert str(refusal.value).startswith(repr(text))


def test_a_refused_setting_is_shown_without_its_token():
    with pytest.raises(InputError, match=r"^'dataset=https://example\.invalid/a' holds"):
        require_carried(["dataset=https://example.invalid/a?token=b$c"], "lsf", False)
