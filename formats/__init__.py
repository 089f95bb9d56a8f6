"""Reading and writing files."""

from . import gdcm_guard as gdcm_guard  # Must come before any reader imports pydicom or nibabel.
