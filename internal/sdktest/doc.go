// Package sdktest holds the tests that span languages: the same order saga must
// behave alike in each. They need every toolchain, and so the build tag "sdks".
package sdktest
