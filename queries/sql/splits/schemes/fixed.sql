-- One fold: the people listed for each role or, without lists, TUH's train, dev and eval.
-- Where only test or validation people are listed, all the others train.
select
    0 as fold,
    person,
    case
        when len($test::varchar[]) = 0
            then
                case partition
                    when 'train' then 'train' when 'dev' then 'validation' else 'test'
                end
        when list_contains($test::varchar[], subject) then 'test'
        when list_contains($validation_subjects::varchar[], subject) then 'validation'
        when
            len($train::varchar[]) = 0 or list_contains($train::varchar[], subject)
            then 'train'
    end as role
from split_people
where role is not null
