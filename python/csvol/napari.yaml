name: csvol
display_name: csvol
contributions:
  commands:
    - id: csvol.read
      title: Open a .csvol file
      python_name: csvol._napari.reading:find_reader
    - id: csvol.write
      title: Save labels as a .csvol file
      python_name: csvol._napari.writing:write_labels
    - id: csvol.paint
      title: Paint at full resolution
      python_name: csvol._napari.commands:paint
    - id: csvol.save_edits
      title: Save edits to the .csvol file
      python_name: csvol._napari.commands:save_edits
  readers:
    - command: csvol.read
      filename_patterns: ["*.csvol"]
      accepts_directories: false
  writers:
    - command: csvol.write
      display_name: labels
      layer_types: ["labels"]
      filename_extensions: [".csvol"]
  menus:
    napari/layers/annotate:
      - command: csvol.paint
      - command: csvol.save_edits
