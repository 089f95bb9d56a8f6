"""DICOM: files to images (`images`), to stacks (`stacks`), to a scan (`reading`, `pixels`)."""
