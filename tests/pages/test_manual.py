"""The manual's quick start, exactly as it is printed."""

import pytest
from django.test import Client

from tests.docs import run_page
from tests.factories import UserFactory
from tests.pages.screen import as_page, examples


def titles(*courses):
    return "|".join("".join(each.title for each in c.lesson_set.all()) for c in courses)


@pytest.fixture
def school(transactional_db, settings, client, tmp_path):
    """The page's module. ``client``'s user has the courses ``own``, and another has ``foreign``."""
    (tmp_path / "courses.html").write_text(as_page(examples("django")[0]))
    settings.TEMPLATES = [{**settings.TEMPLATES[0], "DIRS": [tmp_path]}]
    with run_page("docs/own-pages.md") as page:
        settings.ROOT_URLCONF = page.__name__
        page.teacher, page.other = UserFactory.create_batch(2, is_staff=False)
        courses = []
        for user, lessons in [(page.teacher, "abc"), (page.teacher, ""), (page.other, "xy")]:
            courses.append(page.Course.objects.create(teacher=user, name=f"Course {len(courses)}"))
            for title in lessons:
                page.Lesson.objects.create(course=courses[-1], title=title)
        *page.own, page.foreign = courses
        client.force_login(page.teacher)
        yield page


def test_the_example_has_under_25_lines():
    code = examples("python")[1] + examples("django")[0]
    assert len([line for line in code.splitlines() if line]) < 25


def test_a_second_user_reaches_neither_the_rows_nor_the_lists(school, client):
    a, b, _c, x, _y = (school.Lesson.objects.get(title=title).pk for title in "abcxy")
    other, into = Client(), {"course": school.own[1].pk}
    other.force_login(school.other)

    def post(path, caller=other, **body):
        return caller.post(f"/lessons/{path}/", body, content_type="application/json")

    step = post(f"{a}/move", client, after=b)["Undo-Step"]
    assert "Course 0" not in other.get("/courses/").text
    assert "Course" not in Client().get("/courses/").text
    assert post(f"{a}/move", Client(), position=0).status_code == 401
    assert post(f"{a}/move", position=0).status_code == 404
    assert post(f"{a}/move", into={"course": school.foreign.pk}).status_code == 404
    assert post("undo").status_code == post("undo", step=step).status_code == 409
    for path, body in [
        (f"{x}/move", {"into": into}),
        (f"{x}/move", {"before": a}),
        (f"{x}/move", {"before": a, "into": {"course": school.own[0].pk}}),
        ("move", {"ids": [x], "into": into}),
        ("move", {"ids": [a], "position": 0}),
        ("reorder", {"ids": [a, b]}),
        ("sort", {"field": "title"}),
    ]:
        assert post(path, **body).status_code == 400, (path, body)
    assert titles(*school.own, school.foreign) == "bac||xy"


@pytest.mark.browser
def test_a_teacher_drags_and_undoes_in_chromium(school, visit):
    screen = visit("/courses/")
    assert screen.violations() == []
    screen.drag("a", "after", "c")
    screen.drag("b", "into", screen.page.locator("ul").last)
    screen.keys("c", "Space", "ArrowRight", "ArrowDown", "Space")
    screen.heard(3)
    assert screen.shown() == titles(*school.own) == "a|bc"
    screen.press("Control+z", "Control+z")
    screen.heard(5)
    assert screen.shown() == titles(*school.own) == "bca|"
    screen.page.reload()
    assert screen.shown() == "bca|"


@pytest.mark.browser
def test_a_teacher_drags_and_undoes_in_firefox(school, firefox_tab):
    from selenium.webdriver import ActionChains, Keys
    from selenium.webdriver.support.wait import WebDriverWait

    from tests.pages.screen import SHOWN, node_file

    def handle(name):
        return driver.find_element("css selector", f'[aria-label="Move {name}"]')

    def expect(state):
        def holds(_driver):
            return driver.execute_script(f"return ({SHOWN})()") == titles(*school.own) == state

        WebDriverWait(driver, 30, 0.05).until(holds)

    def drag(name, element, down):
        actions = ActionChains(driver, duration=30).click_and_hold(handle(name))
        actions.move_to_element_with_offset(element, 0, down).release().perform()

    driver = firefox_tab("/courses/")
    driver.execute_script(node_file("axe-core/axe.min.js"))
    assert driver.execute_script("return axe.run({preload: false})")["violations"] == []
    drag("a", handle("c"), 6)
    expect("bca|")
    drag("b", driver.find_elements("css selector", "ul")[1], 0)
    expect("ca|b")
    handle("c").send_keys(Keys.SPACE, Keys.RIGHT, Keys.DOWN, Keys.SPACE)
    expect("a|bc")
    assert driver.switch_to.active_element == handle("c")
    ActionChains(driver).key_down(Keys.CONTROL).send_keys("zz").key_up(Keys.CONTROL).perform()
    expect("bca|")
    driver.get(driver.current_url.replace("courses/", "static/ordering_app/core.js"))
    driver.back()
    expect("bca|")
    driver.refresh()
    expect("bca|")
