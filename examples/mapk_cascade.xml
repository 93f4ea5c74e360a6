<?xml version="1.0" encoding="UTF-8"?>
<!-- Written by libAntimony from mapk_cascade.ant, which credits the model: Huang and Ferrell, PNAS 93 (1996) 10078-10083. -->
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model metaid="mapk_cascade" id="mapk_cascade">
    <listOfCompartments>
      <compartment sboTerm="SBO:0000410" id="default_compartment" spatialDimensions="3" size="1" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="E1" compartment="default_compartment" initialConcentration="3e-05" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="KKK" compartment="default_compartment" initialConcentration="0.003" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="C1" compartment="default_compartment" initialConcentration="0" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="KKKp" compartment="default_compartment" initialConcentration="0" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="E2" compartment="default_compartment" initialConcentration="0.0003" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="C2" compartment="default_compartment" initialConcentration="0" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="KK" compartment="default_compartment" initialConcentration="1.2" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="C3" compartment="default_compartment" initialConcentration="0" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="KKp" compartment="default_compartment" initialConcentration="0" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="KKPase" compartment="default_compartment" initialConcentration="0.0003" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="C4" compartment="default_compartment" initialConcentration="0" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="C5" compartment="default_compartment" initialConcentration="0" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="KKpp" compartment="default_compartment" initialConcentration="0" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="C6" compartment="default_compartment" initialConcentration="0" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="K" compartment="default_compartment" initialConcentration="1.2" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="C7" compartment="default_compartment" initialConcentration="0" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="Kp" compartment="default_compartment" initialConcentration="0" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="KPase" compartment="default_compartment" initialConcentration="0.12" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="C8" compartment="default_compartment" initialConcentration="0" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="C9" compartment="default_compartment" initialConcentration="0" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="Kpp" compartment="default_compartment" initialConcentration="0" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="C10" compartment="default_compartment" initialConcentration="0" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="a1" value="1000" constant="true"/>
      <parameter id="d1" value="150" constant="true"/>
      <parameter id="k1" value="150" constant="true"/>
      <parameter id="a2" value="1000" constant="true"/>
      <parameter id="d2" value="150" constant="true"/>
      <parameter id="k2" value="150" constant="true"/>
      <parameter id="a3" value="1000" constant="true"/>
      <parameter id="d3" value="150" constant="true"/>
      <parameter id="k3" value="150" constant="true"/>
      <parameter id="a4" value="1000" constant="true"/>
      <parameter id="d4" value="150" constant="true"/>
      <parameter id="k4" value="150" constant="true"/>
      <parameter id="a5" value="1000" constant="true"/>
      <parameter id="d5" value="150" constant="true"/>
      <parameter id="k5" value="150" constant="true"/>
      <parameter id="a6" value="1000" constant="true"/>
      <parameter id="d6" value="150" constant="true"/>
      <parameter id="k6" value="150" constant="true"/>
      <parameter id="a7" value="1000" constant="true"/>
      <parameter id="d7" value="150" constant="true"/>
      <parameter id="k7" value="150" constant="true"/>
      <parameter id="a8" value="1000" constant="true"/>
      <parameter id="d8" value="150" constant="true"/>
      <parameter id="k8" value="150" constant="true"/>
      <parameter id="a9" value="1000" constant="true"/>
      <parameter id="d9" value="150" constant="true"/>
      <parameter id="k9" value="150" constant="true"/>
      <parameter id="a10" value="1000" constant="true"/>
      <parameter id="d10" value="150" constant="true"/>
      <parameter id="k10" value="150" constant="true"/>
    </listOfParameters>
    <listOfReactions>
      <reaction id="bind1" reversible="true">
        <listOfReactants>
          <speciesReference species="E1" stoichiometry="1" constant="true"/>
          <speciesReference species="KKK" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C1" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <minus/>
              <apply>
                <times/>
                <ci> a1 </ci>
                <ci> E1 </ci>
                <ci> KKK </ci>
              </apply>
              <apply>
                <times/>
                <ci> d1 </ci>
                <ci> C1 </ci>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="convert1" reversible="false">
        <listOfReactants>
          <speciesReference species="C1" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="E1" stoichiometry="1" constant="true"/>
          <speciesReference species="KKKp" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> k1 </ci>
              <ci> C1 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="bind2" reversible="true">
        <listOfReactants>
          <speciesReference species="E2" stoichiometry="1" constant="true"/>
          <speciesReference species="KKKp" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C2" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <minus/>
              <apply>
                <times/>
                <ci> a2 </ci>
                <ci> E2 </ci>
                <ci> KKKp </ci>
              </apply>
              <apply>
                <times/>
                <ci> d2 </ci>
                <ci> C2 </ci>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="convert2" reversible="false">
        <listOfReactants>
          <speciesReference species="C2" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="E2" stoichiometry="1" constant="true"/>
          <speciesReference species="KKK" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> k2 </ci>
              <ci> C2 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="bind3" reversible="true">
        <listOfReactants>
          <speciesReference species="KKKp" stoichiometry="1" constant="true"/>
          <speciesReference species="KK" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C3" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <minus/>
              <apply>
                <times/>
                <ci> a3 </ci>
                <ci> KKKp </ci>
                <ci> KK </ci>
              </apply>
              <apply>
                <times/>
                <ci> d3 </ci>
                <ci> C3 </ci>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="convert3" reversible="false">
        <listOfReactants>
          <speciesReference species="C3" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="KKKp" stoichiometry="1" constant="true"/>
          <speciesReference species="KKp" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> k3 </ci>
              <ci> C3 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="bind4" reversible="true">
        <listOfReactants>
          <speciesReference species="KKPase" stoichiometry="1" constant="true"/>
          <speciesReference species="KKp" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C4" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <minus/>
              <apply>
                <times/>
                <ci> a4 </ci>
                <ci> KKPase </ci>
                <ci> KKp </ci>
              </apply>
              <apply>
                <times/>
                <ci> d4 </ci>
                <ci> C4 </ci>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="convert4" reversible="false">
        <listOfReactants>
          <speciesReference species="C4" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="KKPase" stoichiometry="1" constant="true"/>
          <speciesReference species="KK" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> k4 </ci>
              <ci> C4 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="bind5" reversible="true">
        <listOfReactants>
          <speciesReference species="KKKp" stoichiometry="1" constant="true"/>
          <speciesReference species="KKp" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C5" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <minus/>
              <apply>
                <times/>
                <ci> a5 </ci>
                <ci> KKKp </ci>
                <ci> KKp </ci>
              </apply>
              <apply>
                <times/>
                <ci> d5 </ci>
                <ci> C5 </ci>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="convert5" reversible="false">
        <listOfReactants>
          <speciesReference species="C5" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="KKKp" stoichiometry="1" constant="true"/>
          <speciesReference species="KKpp" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> k5 </ci>
              <ci> C5 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="bind6" reversible="true">
        <listOfReactants>
          <speciesReference species="KKPase" stoichiometry="1" constant="true"/>
          <speciesReference species="KKpp" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C6" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <minus/>
              <apply>
                <times/>
                <ci> a6 </ci>
                <ci> KKPase </ci>
                <ci> KKpp </ci>
              </apply>
              <apply>
                <times/>
                <ci> d6 </ci>
                <ci> C6 </ci>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="convert6" reversible="false">
        <listOfReactants>
          <speciesReference species="C6" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="KKPase" stoichiometry="1" constant="true"/>
          <speciesReference species="KKp" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> k6 </ci>
              <ci> C6 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="bind7" reversible="true">
        <listOfReactants>
          <speciesReference species="KKpp" stoichiometry="1" constant="true"/>
          <speciesReference species="K" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C7" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <minus/>
              <apply>
                <times/>
                <ci> a7 </ci>
                <ci> KKpp </ci>
                <ci> K </ci>
              </apply>
              <apply>
                <times/>
                <ci> d7 </ci>
                <ci> C7 </ci>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="convert7" reversible="false">
        <listOfReactants>
          <speciesReference species="C7" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="KKpp" stoichiometry="1" constant="true"/>
          <speciesReference species="Kp" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> k7 </ci>
              <ci> C7 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="bind8" reversible="true">
        <listOfReactants>
          <speciesReference species="KPase" stoichiometry="1" constant="true"/>
          <speciesReference species="Kp" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C8" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <minus/>
              <apply>
                <times/>
                <ci> a8 </ci>
                <ci> KPase </ci>
                <ci> Kp </ci>
              </apply>
              <apply>
                <times/>
                <ci> d8 </ci>
                <ci> C8 </ci>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="convert8" reversible="false">
        <listOfReactants>
          <speciesReference species="C8" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="KPase" stoichiometry="1" constant="true"/>
          <speciesReference species="K" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> k8 </ci>
              <ci> C8 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="bind9" reversible="true">
        <listOfReactants>
          <speciesReference species="KKpp" stoichiometry="1" constant="true"/>
          <speciesReference species="Kp" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C9" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <minus/>
              <apply>
                <times/>
                <ci> a9 </ci>
                <ci> KKpp </ci>
                <ci> Kp </ci>
              </apply>
              <apply>
                <times/>
                <ci> d9 </ci>
                <ci> C9 </ci>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="convert9" reversible="false">
        <listOfReactants>
          <speciesReference species="C9" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="KKpp" stoichiometry="1" constant="true"/>
          <speciesReference species="Kpp" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> k9 </ci>
              <ci> C9 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="bind10" reversible="true">
        <listOfReactants>
          <speciesReference species="KPase" stoichiometry="1" constant="true"/>
          <speciesReference species="Kpp" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="C10" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <minus/>
              <apply>
                <times/>
                <ci> a10 </ci>
                <ci> KPase </ci>
                <ci> Kpp </ci>
              </apply>
              <apply>
                <times/>
                <ci> d10 </ci>
                <ci> C10 </ci>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="convert10" reversible="false">
        <listOfReactants>
          <speciesReference species="C10" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="KPase" stoichiometry="1" constant="true"/>
          <speciesReference species="Kp" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> k10 </ci>
              <ci> C10 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
  </model>
</sbml>
