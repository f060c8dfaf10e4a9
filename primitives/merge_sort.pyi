# It has only C functions. See merge_sort.pxd.
