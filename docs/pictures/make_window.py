"""Make the README's picture of the window, from a simulated run.

With no display: xvfb-run -s "-screen 0 1920x1080x24" python docs/pictures/make_window.py
"""

import os
import tempfile
from pathlib import Path

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication

from rcts.gui.window import Window


def look():
    """Catch the second resonant series, once the curve has taken shape."""
    if len(window.run.curves.plotted()[0]) >= 14:
        timer.stop()
        window.grab().save(str(Path(__file__).with_name("window.png")))
        window.controller.stop()
        window.controller.engine.process.wait()
        window.leave()


application = QApplication([])
application.setStyle("Fusion")
with tempfile.TemporaryDirectory() as scratch:
    os.environ["XDG_STATE_HOME"] = scratch  # so that it neither shows nor changes your own settings
    window = Window()
    window.resize(1366, 740)
    window.show()
    window.library.keep_in(Path(scratch))
    window.setup.start_button.click()
    timer = QTimer(interval=50, timeout=look)
    timer.start()
    application.exec()
