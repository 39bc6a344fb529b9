"""streamlit run app.py"""

from rehab.ui.app import main

main()
