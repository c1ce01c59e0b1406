// Package gotest runs scenario files and the failure explorer from go test, as
// "wasaga test" and "wasaga check" do:
//
//	func TestSaga(t *testing.T) {
//		gotest.Run(t, "tests")
//		gotest.Check(t, ".")
//	}
//
// Unlike package sagatest, it reads files and builds projects.
package gotest

import (
	"os"
	"testing"

	"github.com/wasaga-runtime/wasaga/host"
	"github.com/wasaga-runtime/wasaga/internal/suite"
	"github.com/wasaga-runtime/wasaga/runtime/sagatest"
)

// Run runs each scenario at or under path as a subtest. Finding none is a failure.
// With WASAGA_UPDATE=1 in the environment, it rewrites the golden files.
func Run(t *testing.T, path string) {
	t.Helper()
	s, err := suite.Open(path, suite.Options{Update: os.Getenv("WASAGA_UPDATE") == "1"})
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	for _, file := range s.Files {
		t.Run(s.Name(file), func(t *testing.T) {
			if c := s.Run(t.Context(), file); c.Failure != "" {
				t.Error(c.Failure)
			}
		})
	}
}

// Check explores every saga of a module, a workflow file or a project's folder,
// with the scenarios beside it, and fails on a finding.
func Check(t testing.TB, path string) {
	t.Helper()
	library := suite.NewLibrary(host.Options{})
	defer library.Close()
	reports, err := library.Check(t.Context(), path, suite.CheckOptions{}, sagatest.CheckOptions{})
	if err != nil {
		t.Fatal(err)
	}
	for _, report := range reports {
		if len(report.Findings) > 0 {
			t.Error(report)
		} else {
			t.Log(report)
		}
	}
}
