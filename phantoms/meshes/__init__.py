"""From a closed mesh to the exact signed distance of the solid that it bounds."""
