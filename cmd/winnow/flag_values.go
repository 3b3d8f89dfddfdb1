package main

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

const wholeNumber = "a whole number, such as 1000"

// wantedByType says what each of pflag's types takes, in place of its parser's error.
var wantedByType = map[string]string{
	"int":          wholeNumber,
	"int64":        wholeNumber,
	"uint64":       "a whole number from 0 up, such as 1000",
	"float64":      "a number, such as 0.5",
	"float64Slice": "a list of numbers, such as 5,7.5,10",
	"duration":     "a time in h, m, s or ms, such as 90s or 168h",
	"bool":         "true or false",
}

func flagError(cmd *cobra.Command, err error) error {
	problem := err.Error()
	var invalid *pflag.InvalidValueError
	switch {
	case errors.As(err, &invalid):
		flag := invalid.GetFlag()
		given := fmt.Sprintf("--%s %q", flag.Name, invalid.GetValue())
		if errors.Is(err, strconv.ErrRange) {
			problem = given + " is out of range"
		} else if wanted, ok := wantedByType[flag.Value.Type()]; ok {
			problem = given + " is not " + wanted
		}
	case strings.HasPrefix(problem, "unknown shorthand flag"):
		problem += "; put -- before arguments that start with a dash"
	}
	return usageError(cmd, problem)
}

// decimalCount reads a whole number as the command prints one, with or without
// its commas. On its own, pflag would read 010 as octal.
type decimalCount struct{ pflag.Value }

var decimalDigits = regexp.MustCompile(`^(-?)(\d+|\d{1,3}(?:,\d{3})+)$`)

func (d decimalCount) Set(text string) error {
	match := decimalDigits.FindStringSubmatch(text)
	if match == nil {
		return strconv.ErrSyntax
	}
	sign, digits := match[1], strings.TrimLeft(strings.ReplaceAll(match[2], ",", ""), "0")
	return d.Value.Set(sign + cmp.Or(digits, "0"))
}

// useDecimalCounts applies decimalCount to every whole-number flag under cmd.
func useDecimalCounts(cmd *cobra.Command) {
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		switch flag.Value.Type() {
		case "int", "int64", "uint64":
			flag.Value = decimalCount{flag.Value}
		}
	})
	for _, sub := range cmd.Commands() {
		useDecimalCounts(sub)
	}
}
