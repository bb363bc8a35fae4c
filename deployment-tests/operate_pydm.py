"""operate_pydm.py DISPLAY PICTURE: works the demo's PyDM display as an operator would, and fails if it looks wrong."""

import re
import sys
from collections.abc import Callable

from pydm import PyDMApplication
from pydm.display import load_file
from pydm.utilities.stylesheet import apply_stylesheet
from PyQt5.QtCore import Qt
from PyQt5.QtTest import QTest

from harness import eventually

application = PyDMApplication(use_main_window=False)
window = load_file(sys.argv[1], target=None)
apply_stylesheet(widget=window)
window.show()


def shows(look: Callable[[], object], expected: object) -> None:
    eventually(lambda: (QTest.qWait(20), look())[1], lambda seen: seen == expected)


def border() -> str:
    """The colour that is drawn around the temperature."""
    picture = window.temperature.grab().toImage()
    return str(picture.pixelColor(0, picture.height() // 2).name())


def enter_setpoint(degrees: int) -> None:
    window.setpoint.selectAll()
    QTest.keyClicks(window.setpoint, str(degrees))
    QTest.keyClick(window.setpoint, Qt.Key_Return)


shows(window.setpoint.text, "40 degC")
shows(window.heater.currentText, "On")
shows(lambda: re.sub(r"\d", "0", window.temperature.text()), "00.0 degC")
shows(lambda: (window.scale.lower_label.text(), window.scale.upper_label.text()), ("0.0", "100.0"))
calm = border()
for degrees, colour in [(70, "#ebeb00"), (90, "#ff0000")]:
    assert calm != colour
    enter_setpoint(degrees)
    shows(border, colour)
shows(lambda: window.temperature.value > 89, True)
shows(lambda: max(window.history.curveAtIndex(0).getData()[1]) > 88, True)
assert window.grab().save(sys.argv[2])
