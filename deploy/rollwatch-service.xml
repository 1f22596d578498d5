<!-- For WinSW 2: put it beside WinSW's program, renamed to rollwatch-service.exe. -->
<service>
  <id>rollwatch</id>
  <name>rollwatch</name>
  <description>Roll damping, restoring and GM over MQTT</description>
  <executable>%BASE%\venv\Scripts\python.exe</executable>
  <arguments>-m onboard run "%BASE%\rollwatch.toml"</arguments>
  <env name="NUMBA_CACHE_DIR" value="%BASE%\cache"/>
  <serviceaccount>
    <domain>NT AUTHORITY</domain>
    <user>LocalService</user>
  </serviceaccount>
  <startmode>Automatic</startmode>
  <onfailure action="restart" delay="5 sec"/>
  <stopparentprocessfirst>true</stopparentprocessfirst>
  <stoptimeout>30 sec</stoptimeout>
  <logpath>%BASE%\logs</logpath>
  <log mode="roll-by-size"/>
</service>
