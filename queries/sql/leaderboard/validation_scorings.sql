-- Once `scores` holds the validation, runs share a ranking if they share its spans. They were all
-- scored just now on the same labels, and a dataset's fingerprint would cover the test's labels.
update scorings set
    fingerprint = null,
    tested = (
        select min(s.tested) from scores as s
        where s.run = scorings.run
    )
