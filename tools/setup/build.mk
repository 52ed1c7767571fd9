# Read last by make, in place of ~/.R/Makevars, when tools/ builds this package or one from CRAN.
-include $(FINERAIN_USER_MAKEVARS)

# Debug information makes Eigen code slow to compile and many times larger, and Eigen's own
# warnings about attributes would bury a real error.
CXXFLAGS += -g0 -Wno-ignored-attributes
CXX17FLAGS += -g0 -Wno-ignored-attributes
CXX20FLAGS += -g0 -Wno-ignored-attributes

# R's own rules do not rebuild an object when a header changes.
ifdef FINERAIN_TRACK_HEADERS
PKG_CPPFLAGS += -MMD -MP
-include $(OBJECTS:.o=.d)
endif
