import json

import pandas as pd
import pytest

from sktail._cli.main import main


@pytest.fixture
def run(capsys, tmp_path):
    def run(*flags, data=None):
        if data is not None:
            table = data if isinstance(data, pd.DataFrame) else pd.Series(data).rename("loss")
            table.to_csv(tmp_path / "data.csv")
            flags = (*flags, tmp_path / "data.csv")
        status = main([str(flag) for flag in flags])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def report(run):
    def report(*flags, data=None):
        status, out, err = run("--json", *flags, data=data)
        assert (status, err) == (0, "")
        return json.loads(out, parse_constant=pytest.fail)

    return report
