"""The gain of every link at any time: path loss, fading and outside interference."""
