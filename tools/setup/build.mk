# Read last by make, in place of ~/.R/Makevars, when tools/ builds this package or one from CRAN.
-include $(FINERAIN_USER_MAKEVARS)

# Debug information makes Eigen code slow to compile and many times larger, and Eigen's own
# warnings about attributes would bury a real error. FINERAIN_FLAGS is for the sanitizers, and for
# quicker builds.
FINERAIN_QUIET ?= -Wno-ignored-attributes
CXXFLAGS += -g0 $(FINERAIN_QUIET) $(FINERAIN_FLAGS)
CXX17FLAGS += -g0 $(FINERAIN_QUIET) $(FINERAIN_FLAGS)
CXX20FLAGS += -g0 $(FINERAIN_QUIET) $(FINERAIN_FLAGS)
LDFLAGS += $(FINERAIN_FLAGS)

# tools/lint reads the warnings of the package's own units from the log of their build, which saves
# compiling them twice. Libraries come in by -isystem, so that only our own code can warn.
ifeq ($(FINERAIN_WARNS),true)
joined/%.o %_avx2.o %_avx512.o: FINERAIN_QUIET = -Wall -Wextra -pedantic \
  -isystem '$(R_INCLUDE_DIR)' $(subst -I',-isystem ',$(CLINK_CPPFLAGS))
endif

# Every build starts from a clean copy of the sources.
CCACHE := $(shell command -v ccache)
CXX17 := $(CCACHE) $(CXX17)
CXX20 := $(CCACHE) $(CXX20)
