#pragma once

#include <Rcpp/Lightest>

#include "mapping/crops.h"

// From what training_archive() makes in R. The streams borrow from `archive` and `session`.
finerain::Archive as_archive(finerain::Session& session, const Rcpp::List& archive);

// The stream of a source that generated_source() makes in R.
finerain::StreamPtr as_generated(finerain::Session& session, const Rcpp::List& source);

// The streams of each kind of generator.
finerain::StreamPtr as_mapped_stream(finerain::Session& session, const Rcpp::List& generator,
                                     const Rcpp::List& inputs);
finerain::StreamPtr as_srgan_stream(finerain::Session& session, const Rcpp::List& generator,
                                    const finerain::RefinementJob& job, const Rcpp::List& plans);
finerain::StreamPtr as_diffusion_stream(finerain::Session& session, const Rcpp::List& generator,
                                        const finerain::RefinementJob& job);
