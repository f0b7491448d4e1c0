<?xml version="1.0" encoding="UTF-8"?>
<!-- A yard of three squares in an L. -->
<LandXML xmlns="http://www.landxml.org/schema/LandXML-1.2" version="1.2" date="2024-05-06" time="07:08:09">
  <Units>
    <Metric linearUnit="meter" areaUnit="squareMeter" volumeUnit="cubicMeter"
            temperatureUnit="celsius" pressureUnit="HPA"/>
  </Units>
  <CgPoints>
    <CgPoint name="peg">4000020.5 500010.25 104.125</CgPoint>
  </CgPoints>
  <Surfaces>
    <Surface name="Gelände &amp; Hof">
      <SourceData>
        <Breaklines>
          <Breakline><PntList3D>4000000.5 500000.25 100.125 4000010.5 500010.25 103.125</PntList3D></Breakline>
        </Breaklines>
      </SourceData>
      <Definition surfType="TIN">
        <Pnts>
          <P id="10">4000000.5 500000.25 100.125</P>
          <P id="11">4000000.5 500020.25 104.125</P>
          <P id="15">4000010.5 500020.25 105.125</P>
          <P id="7">4000010.5 500010.25 103.125</P>
          <P id="5000000000" pntRef="peg"/>
          <P id="21">4000020.5 500000.25 102.125</P>
        </Pnts>
        <Faces>
          <F n="0 0 2">10 11 15</F>
          <F>10 15 7</F>
          <F i="1">7 15 5000000000</F>
          <F i="0">10 7 5000000000</F>
          <F>21 5000000000 10</F>
        </Faces>
      </Definition>
    </Surface>
  </Surfaces>
</LandXML>
