#define WASAGA_IMPLEMENTATION
#include "wasaga.h"
