"""Extra observables for `simulate(..., observables=...)`: configurations in, a row each out."""
