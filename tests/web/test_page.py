"""The page of examples/web, driven in headless Chromium."""

import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import pytest
from browser import MODULE, ROOT, needs_module
from conftest import finished

pytestmark = needs_module

SERVE = [sys.executable, ROOT / "examples/web/serve.py", "--module", MODULE, "--port", "0"]


@contextmanager
def served(*model):
    with subprocess.Popen([*SERVE, *model], stdout=subprocess.PIPE, text=True) as server:
        try:
            yield re.search(r"http\S+", server.stdout.readline())[0]
        finally:
            server.terminate()


@pytest.fixture(scope="module")
def playwright():
    from playwright import sync_api

    return sync_api


@pytest.fixture(scope="module")
def chromium(playwright):
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def page(chromium):
    """It fails the test if a script throws, or asks for anything but the page's own files."""
    with chromium.new_context() as context:
        errors, requests = [], []
        context.on("weberror", errors.append)
        context.on("request", requests.append)
        yield context.new_page()
        assert not errors
        for request in requests:
            assert request.method == "GET"
            assert re.fullmatch(r"http://127\.0\.0\.1:\d+/(fofe/)?(\w+\.\w+)?", request.url)


def test_typing_taking_teaching_and_reloading(page, playwright, path, model):
    expect, first = playwright.expect, page.locator("#suggestions button").first
    text = page.locator("#text")
    with served(path) as url:
        page.goto(url)
        expect(page.locator("#model")).to_contain_text(path.name)
        text.press_sequentially("the mar")
        expect(first).to_have_text("market")
        text.press("Tab")
        following = [word for word, _ in model.suggest("the market", 2)]
        page.locator("#suggestions button").nth(1).click()
        expect(text).to_have_value(f"the market {following[1]} ")

        text.fill("")
        text.press_sequentially("we met Zorvik\nZorvik left\n")
        expect(page.locator("#learned")).to_have_text("4 new words")
        expect(page.locator("#general .unknown")).to_have_count(5)
        expect(page.locator("#personal .unknown")).to_have_count(0)

        page.reload()
        expect(page.locator("#learned")).to_have_text("4 new words")
        text.press_sequentially("we met Zo")
        expect(first).to_have_text("Zorvik")
        page.click("#forget")
        expect(page.locator("#learned")).to_have_text("0 new words")
        expect(page.locator("#suggestions")).not_to_contain_text("Zorvik")


def test_a_surprising_word_is_darker(page, playwright, path):
    with served(path) as url:
        page.goto(url)
        page.locator("#text").press_sequentially("the market fell market ")
        playwright.expect(words := page.locator("#general span")).to_have_count(4)
        colours = words.evaluate_all("all => all.map((e) => getComputedStyle(e).backgroundColor)")
        opacities = [float(re.findall(r"[\d.]+", colour)[3]) for colour in colours]
        assert opacities[3] > 3 * opacities[2]


def test_typed_text_stays_text(page, playwright, path):
    markup = "<img/src=x><b>bold</b>&amp;"
    with served(path) as url:
        page.goto(url)
        page.locator("#text").press_sequentially(f"a {markup}\na {markup}\n")
        playwright.expect(page.locator("#learned")).to_have_text("1 new word")
        page.locator("#text").press_sequentially("a ")
        for place in "#general", "#personal", "#suggestions":
            playwright.expect(page.locator(place)).to_contain_text(markup)
        assert page.locator("main img, main b").count() == 0


def test_the_users_own_model_opens_and_is_kept(page, playwright, path, text):
    expect = playwright.expect
    with served() as url:
        page.goto(url)
        expect(page.locator("#text")).to_be_disabled()
        page.set_input_files("#file", path)
        expect(page.locator("#suggestions button")).to_have_count(3)
        page.set_input_files("#file", text)
        expect(page.locator("#problem")).to_contain_text("not a fofe model")
        page.reload()
        expect(page.locator("#model")).to_contain_text(path.name)


def test_two_tabs_lose_nothing_of_each_others(page, playwright, path):
    with served(path) as url:
        tabs = page, page.context.new_page()
        for tab in tabs:
            tab.goto(url)
            playwright.expect(tab.locator("#learned")).to_have_text("0 new words")
        for count, (tab, name) in enumerate(zip(tabs, ("Zorvik", "Prendle"), strict=True), 1):
            tab.locator("#text").press_sequentially(f"{name}\n")
            playwright.expect(tab.locator("#learned")).to_contain_text(f"{count} new word")


def test_the_server_gives_only_the_page_and_the_model(path):
    fetch = build_opener(ProxyHandler({})).open
    with served(path) as url:
        assert fetch(url + "model.fofe").read() == path.read_bytes()
        for request in url + "serve.py", Request(url + "model.fofe", headers={"Host": "other"}):
            with pytest.raises(HTTPError):
                fetch(request)
    assert finished([*SERVE, path.with_name("absent")]).refused("is not a file")
