#pragma once

#include <Rcpp/Lightest>

#include "field/stream.h"

// `x` must be of the right type already: a converted copy would not outlive the view.
finerain::View<int> view_integers(SEXP x);
finerain::View<double> view_doubles(SEXP x);

// From the `context` that with_core() makes in R.
finerain::Session as_session(const Rcpp::List& context);

// From what stream_plan() makes in R. The stream borrows from `plan` and `session`.
finerain::StreamPtr as_stream(finerain::Session& session, const Rcpp::List& plan);
std::vector<finerain::StreamPtr> as_streams(finerain::Session& session, const Rcpp::List& plans);

// The pending step of kind "screen", and what it has noted if it is open, or else NULL.
finerain::StreamPtr add_screen(finerain::Session& session, finerain::StreamPtr source,
                               const Rcpp::List& step);
Rcpp::RObject survey_of(const finerain::Session& session);

// R's own error for a failed allocation would skip the destructors that close files.
SEXP allocate(SEXPTYPE type, std::size_t size);
