# Values from a list of a file's attributes.

# The first of `names` that is there as text, or "".
text_attribute <- function(attributes, names) {
  for (name in names) {
    value <- attributes[[name]]
    if (is.character(value)) {
      return(if (length(value) == 1) value else paste(value, collapse = " "))
    }
  }
  ""
}

# Some producers write numbers as text.
numbers_attribute <- function(attributes, name) {
  value <- attributes[[name]]
  if (is.character(value)) value <- suppressWarnings(as.double(sub("[fF]$", "", value)))
  as.double(value[!is.na(value)])
}

number_attribute <- function(attributes, name, default) {
  c(numbers_attribute(attributes, name), default)[1]
}
