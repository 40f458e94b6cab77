<?xml version="1.0" encoding="utf-8"?>
<testsuites name="windhil" tests="1" failures="0" errors="0">
  <testsuite name="production" tests="1" failures="0" errors="0">
    <testcase classname="production" name="The button stops it" />
  </testsuite>
</testsuites>
