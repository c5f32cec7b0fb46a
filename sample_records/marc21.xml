<?xml version="1.0" encoding="utf-8"?>
<collection xmlns="http://www.loc.gov/MARC21/slim">
<record>
  <leader>00000nam a2200000 i 4500</leader>
  <controlfield tag="001">b1001</controlfield>
  <controlfield tag="008">250301s1998    ru            000 0 rus d</controlfield>
  <datafield tag="040" ind1=" " ind2=" ">
    <subfield code="a">10010033</subfield>
    <subfield code="b">rus</subfield>
    <subfield code="c">10010033</subfield>
  </datafield>
  <datafield tag="245" ind1="0" ind2="0">
    <subfield code="a">Деревянное зодчество Заозерья</subfield>
  </datafield>
  <datafield tag="852" ind1=" " ind2=" ">
    <subfield code="a">RU-10010033</subfield>
    <subfield code="b">Основной фонд</subfield>
  </datafield>
</record>
<record>
  <leader>00000nam a2200000 i 4500</leader>
  <controlfield tag="001">b1002</controlfield>
  <controlfield tag="008">250301s2004    ru            000 0 rus d</controlfield>
  <datafield tag="040" ind1=" " ind2=" ">
    <subfield code="a">RU-19017073</subfield>
    <subfield code="b">rus</subfield>
  </datafield>
  <datafield tag="245" ind1="0" ind2="0">
    <subfield code="a">Очерки истории речного судоходства</subfield>
  </datafield>
  <datafield tag="852" ind1=" " ind2=" ">
    <subfield code="a">РУ-19017073</subfield>
    <subfield code="b">Читальный зал</subfield>
  </datafield>
</record>
<record>
  <leader>00000nam a2200000 i 4500</leader>
  <controlfield tag="001">b1003</controlfield>
  <controlfield tag="008">250301s2011    ru            000 0 eng d</controlfield>
  <datafield tag="035" ind1=" " ind2=" ">
    <subfield code="a">(OCoLC)000000000</subfield>
  </datafield>
  <datafield tag="040" ind1=" " ind2=" ">
    <subfield code="a">DLC</subfield>
    <subfield code="b">eng</subfield>
    <subfield code="c">DLC</subfield>
    <subfield code="d">DE-101</subfield>
  </datafield>
  <datafield tag="245" ind1="0" ind2="0">
    <subfield code="a">A field guide to northern mosses</subfield>
  </datafield>
  <datafield tag="852" ind1=" " ind2=" ">
    <subfield code="a">RU-10010034</subfield>
  </datafield>
</record>
<record>
  <leader>00000nam a2200000 i 4500</leader>
  <controlfield tag="001">b1004</controlfield>
  <controlfield tag="003">10011005</controlfield>
  <controlfield tag="008">250301s2016    ru            000 0 rus d</controlfield>
  <datafield tag="035" ind1=" " ind2=" ">
    <subfield code="a">(10011005)16-0042</subfield>
  </datafield>
  <datafield tag="040" ind1=" " ind2=" ">
    <subfield code="a">RuMoRGB</subfield>
    <subfield code="b">rus</subfield>
  </datafield>
  <datafield tag="245" ind1="0" ind2="0">
    <subfield code="a">Словарь поморских ремёсел</subfield>
  </datafield>
  <datafield tag="852" ind1=" " ind2=" ">
    <subfield code="a">ISIL RU-10011005</subfield>
  </datafield>
</record>
<record>
  <leader>00000nam a2200000 i 4500</leader>
  <controlfield tag="001">b1005</controlfield>
  <controlfield tag="008">250301s2020    ru            000 0 rus d</controlfield>
  <datafield tag="040" ind1=" " ind2=" ">
    <subfield code="a">RU-10017097</subfield>
    <subfield code="b">rus</subfield>
  </datafield>
  <datafield tag="245" ind1="0" ind2="0">
    <subfield code="a">Уездные типографии XIX века</subfield>
  </datafield>
  <datafield tag="561" ind1=" " ind2=" ">
    <subfield code="a">Дар автора</subfield>
    <subfield code="5">10017097</subfield>
  </datafield>
  <datafield tag="852" ind1=" " ind2=" ">
    <subfield code="a">RU-10017097</subfield>
  </datafield>
</record>
<record>
  <leader>00000nam a2200000 i 4500</leader>
  <controlfield tag="001">b1006</controlfield>
  <controlfield tag="008">250301s1987    ru            000 0 ger d</controlfield>
  <datafield tag="040" ind1=" " ind2=" ">
    <subfield code="a">de-101</subfield>
    <subfield code="b">ger</subfield>
  </datafield>
  <datafield tag="245" ind1="0" ind2="0">
    <subfield code="a">Karten der nördlichen Seen</subfield>
  </datafield>
  <datafield tag="852" ind1=" " ind2=" ">
    <subfield code="a">DE-101</subfield>
  </datafield>
</record>
</collection>
