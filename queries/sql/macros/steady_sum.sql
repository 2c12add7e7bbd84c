-- A sum that does not depend on the order of the rows, which differs from one query to the next.
-- It adds whole numbers of 2⁻⁶⁰.
create macro steady_sum(x) as sum((x * 1152921504606846976::double)::hugeint)::double
/ 1152921504606846976::double
