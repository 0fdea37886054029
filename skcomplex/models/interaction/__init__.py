"""Tables and series: each node is regressed on the others, and on their products in pairs.

`_prepare` codes and cleans the columns, and `_design` builds terms from them. On a `_lean`
design, `_select` repeats four steps: screen the terms (`_screen`), test them in each node's
regression (`_node`), turn the tests into costs (`_evidence`, `_odds`), and solve for a
complex. With a named outcome, `_outcome` takes its place. On the final complex, `_system`
fits an `_equation` for each node, and `_fitted` puts them to use.

A *target* is the node that a regression predicts, and a *source* is one that predicts it. A
*line* is a source's linear term, and a *curve* is its square and spline. A *recording* is
one series, such as a subject's, and a *step* is a position in it that counts as a sample.

The constants were chosen with the public tables, ALARM, simulated pairwise trees and the
public graph data sets in view.
"""
