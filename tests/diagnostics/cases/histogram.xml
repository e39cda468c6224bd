<opsa-mef>
  <define-fault-tree name="tree"><define-gate name="top"><or><basic-event name="a"/></or></define-gate></define-fault-tree>
  <model-data>
    <define-basic-event name="a">
      <histogram><float value="0"/><bin><float value="0.1"/><float value="0.5"/></bin></histogram>
    </define-basic-event>
  </model-data>
</opsa-mef>
