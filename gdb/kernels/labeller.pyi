from .control import Control

class Labeller:
    def __init__(self, control: Control) -> None: ...
