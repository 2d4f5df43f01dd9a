"""The paper's nine panels on Covertype. docs/reproduction.md describes them."""
