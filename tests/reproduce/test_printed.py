

def test_the_columns_that_harsim_writes_beside_a_measure_are_set_aside(read):
    table = read("T,rejection,mcse,lrv_bias_mcse,reps,failed\n50,0.100,0.003,0.02,4000,0\n")
    assert values(table) == [(0.1, 3)]
    assert table.keys == ["T"]
    assert "mcse, lrv_bias_mcse, failed" in table.notes[0]
