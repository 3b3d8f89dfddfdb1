// Package storetest holds the tests of the store as a whole, through its public API.
package storetest
