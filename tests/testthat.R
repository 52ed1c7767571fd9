library(testthat)
library(finerain)

test_check("finerain")
