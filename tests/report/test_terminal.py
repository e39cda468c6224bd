import relspec


def table(text):
    return repr(relspec.loads(text).run())


def test_results_and_requirements():
    text = 'title "Pumps"; result life = 90 min; result 泵 = [1, 2]; require "REQ-1": life > 2 h; require true'
    assert table(text).splitlines() == [
        "Pumps",
        "",
        "result  value   unit  error  method",
        "------  ------  ----  -----  ------",
        "life    1.5     h            arithmetic",
        "泵      [1, 2]               arithmetic",
        "",
        "requirement  verdict  margin",
        "-----------  -------  ------",
        "REQ-1        FAILED   -0.5 h",
        "true         passed",
    ]


def test_a_high_reliability_is_not_rounded_to_one():
    assert "0.9999999999" in table("result r = reliability(0.99999 or 0.99999)")


def test_a_long_table_is_cut_and_says_so():
    lines = table("result t = table(n = 1..25, time = 1 h)").splitlines()
    assert lines[5].split() == ["n", "time", "[h]"]
    assert lines[-1] == "  ... and 5 more rows, in --json or --csv"


def test_a_model_without_results_says_so():
    assert table("let x = 1") == "The model has no `result`.\n"
