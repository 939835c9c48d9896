"""The napari plugin. `napari.yaml` names its entry points, and only napari imports it."""
