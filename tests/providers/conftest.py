import pytest


@pytest.fixture(autouse=True)
def stand_in(tmp_path_factory, monkeypatch):
    """An empty service, and a home without the user's accounts."""
    folder = tmp_path_factory.mktemp("service")
    for variable in ("STAND_IN", "XDG_DATA_HOME", "XDG_CONFIG_HOME"):
        monkeypatch.setenv(variable, str(folder))


@pytest.fixture(autouse=True)
def without_pages(request, monkeypatch):
    """Drawing a report takes longer than all else, and does not depend on the provider."""
    if request.path.name != "check_lowest.py":
        monkeypatch.setattr("ghzsense.pipelines._document.reported.render_page", lambda document: "")
