"""Finds the text of a figure that is cut off or lies on other text."""

from itertools import combinations

from matplotlib.text import Text


def misplaced(figure):
    """The faults in words."""
    figure.draw_without_rendering()
    hidden = set()
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        low, high = sorted(axis.get_view_interval())
        shown = axis.get_major_ticks(len(axis.get_majorticklocs()))
        for tick in (*axis.majorTicks, *axis.minorTicks):
            if tick not in shown or not low <= tick.get_loc() <= high:
                hidden |= {tick.label1, tick.label2}
    texts = [text for text in figure.findobj(Text) if text.get_visible() and text.get_text() and text not in hidden]
    boxes = {text: text.get_window_extent().padded(-1) for text in texts}
    cut = [text for text, box in boxes.items() if not all(figure.bbox.contains(*corner) for corner in box.corners())]
    faults = [f"{text.get_text()!r} is cut" for text in cut]
    pairs = (pair for pair in combinations(boxes, 2) if boxes[pair[0]].overlaps(boxes[pair[1]]))
    return faults + [f"{first.get_text()!r} lies on {second.get_text()!r}" for first, second in pairs]
