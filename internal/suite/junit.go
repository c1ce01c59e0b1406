package suite

import (
	"encoding/xml"
	"fmt"
	"strings"
)

type junitSuite struct {
	XMLName  xml.Name    `xml:"testsuite"`
	Name     string      `xml:"name,attr"`
	Tests    int         `xml:"tests,attr"`
	Failures int         `xml:"failures,attr"`
	Time     string      `xml:"time,attr"`
	Cases    []junitCase `xml:"testcase"`
}

type junitCase struct {
	Name    string        `xml:"name,attr"`
	Class   string        `xml:"classname,attr"`
	File    string        `xml:"file,attr"`
	Time    string        `xml:"time,attr"`
	Failure *junitFailure `xml:"failure"`
	Output  string        `xml:"system-out"`
}

type junitFailure struct {
	Message string `xml:"message,attr"`
	Text    string `xml:",chardata"`
}

// JUnit gives the report that CI systems read.
func JUnit(cases []Case) ([]byte, error) {
	const name = "wasaga"
	suite, seconds := junitSuite{Name: name, Tests: len(cases)}, 0.0
	for _, c := range cases {
		j := junitCase{Name: c.Name, Class: name, File: c.File, Time: fmt.Sprintf("%.3f", c.Seconds), Output: c.Usage()}
		if c.Failure != "" {
			message, _, _ := strings.Cut(c.Failure, "\n")
			j.Failure = &junitFailure{message, c.Failure}
			suite.Failures++
		}
		suite.Cases, seconds = append(suite.Cases, j), seconds+c.Seconds
	}
	suite.Time = fmt.Sprintf("%.3f", seconds)
	body, err := xml.MarshalIndent(struct {
		XMLName xml.Name `xml:"testsuites"`
		Suite   junitSuite
	}{Suite: suite}, "", "  ")
	return []byte(xml.Header + string(body) + "\n"), err
}

// Usage words the transitions and the fuel.
func (c Case) Usage() string {
	return fmt.Sprintf("transitions: %d, fuel: %d, dearest call: %d", c.Transitions, c.Fuel, c.FuelPeak)
}
