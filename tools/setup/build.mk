# Read last by make, in place of ~/.R/Makevars, when tools/ builds this package or one from CRAN.
-include $(FINERAIN_USER_MAKEVARS)

# Debug information makes Eigen code slow to compile and many times larger, and Eigen's own
# warnings about attributes would bury a real error.
FINERAIN_QUIET ?= -Wno-ignored-attributes
CXXFLAGS += -g0 $(FINERAIN_QUIET)
CXX17FLAGS += -g0 $(FINERAIN_QUIET)
CXX20FLAGS += -g0 $(FINERAIN_QUIET)

# R CMD build and R CMD check each compile the package again.
CCACHE := $(shell command -v ccache)
CXX17 := $(CCACHE) $(CXX17)
CXX20 := $(CCACHE) $(CXX20)

# For the sanitizers, and for quicker builds in CI.
CXX17FLAGS += $(FINERAIN_FLAGS)
CXX20FLAGS += $(FINERAIN_FLAGS)
LDFLAGS += $(FINERAIN_FLAGS)

# R's own rules do not rebuild an object when a header changes.
ifdef FINERAIN_TRACK_HEADERS
PKG_CPPFLAGS += -MMD -MP
-include $(wildcard $(OBJECTS:.o=.d))
endif
