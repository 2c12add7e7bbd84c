-- A split is made of parts, and of their uses in folds. Here each part is one whole person.
select
    fold,
    role,
    person as part
from roles
