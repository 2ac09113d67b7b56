"""The kinds of Hermitian matrix, behind the one protocol of `protocol.Matrix`."""
