import pytest

from single_logout import Partners, log_in


@pytest.fixture
def partners(tenant):
    with Partners(tenant) as partners:
        yield partners


@pytest.fixture
def idp(partners):
    return partners.idp()


@pytest.fixture
def sp(partners, idp, browser):
    """It has a login."""
    sp = partners.sp()
    log_in(browser, sp)
    return sp
