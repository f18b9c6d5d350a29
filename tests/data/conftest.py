import pytest

import seirkit as sk


@pytest.fixture
def cases_in(tmp_path):
    def cases_in(content, **options):
        path = tmp_path / "病例 file.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return sk.read_cases(path, **options)

    return cases_in


@pytest.fixture
def read(cases_in):
    return lambda content, **options: cases_in(content, **options).to_frame()


@pytest.fixture
def counts(read):
    """By region, with None for what is not known."""

    def counts(content, series="cases", **options):
        frame = read(content, **options).astype({"region": object}).fillna({"region": ""})
        return {name: [None if x != x else x for x in own[series]] for name, own in frame.groupby("region")}

    return counts
